"""From a source's blocks to calibrated frames in steady time."""

from collections.abc import Iterator

from noisepost.flags import Flag
from noisepost.meter import LevelMeter, Meter, read_response
from noisepost.meter.frames import Frames
from noisepost.sources.base import Block, Gap, Levels, Samples
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.config import Config
from noisepost.terminal.timing.stamping import Stamper
from noisepost.terminal.timing.timeline import Timeline


class Frontend:
    """Runs a meter, and starts a fresh one after a gap, a calibration or a change of rate."""

    def __init__(
        self, config: Config, calibrations: Calibrations, timeline: Timeline, start_s: float | None
    ) -> None:
        self._calibrations, self._timeline = calibrations, timeline
        self._bands = config.bands or config.remote is not None  # To turn them on then needs no new meter.
        path = config.microphone.response
        self._response = read_response(path) if path else None
        self.stamper = Stamper()
        self._origin_s = start_s
        """For a source that keeps its own time: when the present meter started."""
        self._meter: Meter | LevelMeter | None = None
        self._setup: tuple[float, float | None] | None = None
        self._fed = 0
        self._flags = 0
        self.full_scale_db: float | None = None
        self.bandwidth_hz: float | None = None
        self.calibration = calibrations.current.id if calibrations.current else None
        """The id of the calibration that the present meter has."""

    def frames(self, block: Block) -> Iterator[Frames]:
        """The frames that a block finishes, if any."""
        if isinstance(block, Gap):
            yield from self.flush()
            self.stamper.interrupt()
            return
        setup = self._setup_for(block)
        current = self._calibrations.current
        if setup != self._setup or (current and current.id != self.calibration):
            yield from self.flush()
        meter = self._meter = self._meter or self._start(block, setup)
        self._flags = block.flags | (Flag.UNCALIBRATED if self._calibrations.lost else 0)
        values = block.data if isinstance(block, Samples) else block.levels_db + (setup[1] or 0.0)
        self._fed += len(values)
        if len(frames := meter.feed(values)):
            unfinished_s = self._fed / setup[0] - frames.end_s
            yield from self._stamped(
                frames, None if block.monotonic_s is None else block.monotonic_s - unfinished_s
            )

    def flush(self) -> Iterator[Frames]:
        """The unfinished frame. The meter ends here."""
        if self._meter and self._setup:
            yield from self._stamped(self._meter.flush(), None)
            if self._origin_s is not None:
                self._origin_s += self._fed / self._setup[0]
        self._meter, self._setup, self._fed = None, None, 0

    def _setup_for(self, block: Samples | Levels) -> tuple[float, float | None]:
        """Values a second; and the full scale of audio, or the correction of levels."""
        calibration = self._calibrations.current
        if isinstance(block, Levels):
            return 1 / block.step_s, calibration.correction_db if calibration else 0.0
        return block.rate_hz, calibration.full_scale_db if calibration else block.full_scale_db

    def _start(self, block: Samples | Levels, setup: tuple[float, float | None]) -> Meter | LevelMeter:
        self._setup = setup
        self.calibration = current.id if (current := self._calibrations.current) else None
        if isinstance(block, Levels):
            return LevelMeter(block.step_s)
        meter = Meter(block.rate_hz, setup[1], bands=self._bands, response=self._response)
        self.full_scale_db, self.bandwidth_hz = setup[1], meter.bandwidth_hz
        return meter

    def _stamped(self, frames: Frames, monotonic_s: float | None) -> Iterator[Frames]:
        if self._origin_s is not None:
            frames = frames.shifted(self._origin_s)
        else:
            frames = self.stamper.stamp(
                frames, None if monotonic_s is None else self._timeline.steady_s(monotonic_s)
            )
        if len(frames):
            yield frames.flagged(self._flags)
