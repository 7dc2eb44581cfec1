// The distribution and the spectrum. A bar is its height, its label, its text, and whether it stands out.
"use strict";

painters.bars = (figure, { bars, unit, along, edges }, width) => {
  const heights = bars.map(([height]) => height).filter((height) => height !== null);
  const range = edges ? [0, Math.max(...heights) * 1.08] : levelRange(heights);
  const labelled = bars.flatMap(([, label], index) => (label ? [index] : []));
  const thinning = Math.ceil((labelled.length * 27) / (width - 60));
  const ticks = labelled.filter((_, place) => place % thinning === 0);
  const series = (colour) => ({
    fill: colour,
    fillTo: range[0], // Levels re full scale are negative, and their bars still stand on the axis.
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars({ size: [0.82] }),
  });
  const column = (marked) => bars.map((bar) => (bar[3] === marked ? bar[0] : null));
  const splits = () => ticks.map((index) => (edges ? index - 0.5 : index));
  const plot = new uPlot(
    {
      width,
      height: Number(getComputedStyle(figure).getPropertyValue("--height")),
      padding: [8, 10, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, setScale: false } },
      scales: { x: { time: false, range: [-0.6, bars.length - 0.4] }, y: { range } },
      axes: [
        axis({ size: 24, label: along, labelSize: 16, grid: { show: false }, splits, values: () => ticks.map((index) => signed(bars[index][1])) }),
        levelAxis(unit),
      ],
      series: [{}, series("#4f8fb0"), series("#8a3d00")],
    },
    [bars.map((_, index) => index), column(false), column(true)],
    figure,
  );
  const readout = figure.appendChild(element("figcaption", "note"));
  follow(plot, (x) => (readout.textContent = x === null ? "" : (bars[Math.round(x)]?.[2] ?? "")));
  return plot;
};
