"""The latest sound, in memory only, at a rate that is enough to recognise a source."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

RATE_HZ = 16000
"""A source's rate is divided by the whole number that brings it nearest to this."""
_TAPS_PER_STEP = 16
_JUMP_S = 0.5

Audio = NDArray[np.float32]


class Decimator:
    """A low-pass filter that keeps every `step`th sample, in blocks of any length."""

    def __init__(self, rate_hz: int) -> None:
        self.source_hz, self._step = rate_hz, max(1, round(rate_hz / RATE_HZ))
        self.rate_hz = round(rate_hz / self._step)
        places = np.arange(_TAPS_PER_STEP * self._step) - (_TAPS_PER_STEP * self._step - 1) / 2
        taps = np.sinc(0.85 * places / self._step) * np.hamming(len(places))
        self._taps = (taps / taps.sum()).astype(np.float32)
        self._rest = np.zeros(len(taps) - 1, np.float32)

    def feed(self, data: NDArray[Any]) -> Audio:
        """Full scale becomes 1, and what is not a number becomes silence."""
        audio = data.astype(np.float32)
        if data.dtype.kind == "i":
            audio /= np.float32(-np.iinfo(data.dtype).min)
        elif not np.abs(audio).max(initial=0) < 1e6:
            audio[~(np.abs(audio) < 1e6)] = 0
        if self._step == 1:
            return audio
        audio = np.concatenate([self._rest, audio])
        if len(audio) < len(self._taps):
            self._rest = audio
            return audio[:0]
        windows = sliding_window_view(audio, len(self._taps))[:: self._step]
        self._rest = audio[len(windows) * self._step :].copy()
        return np.asarray(np.einsum("ij,j->i", windows, self._taps))


class Chunk(NamedTuple):
    """16 bit samples times `scale`, so that a quiet night keeps as many bits as a siren."""

    start_s: float
    first: int
    """Counts samples. Chunks follow on without a break only where this does."""
    samples: NDArray[np.int16]
    scale: float
    rate_hz: int

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz

    def between(self, from_s: float, to_s: float) -> "Chunk":
        first, last = (
            round((min(max(time_s, self.start_s), self.end_s) - self.start_s) * self.rate_hz)
            for time_s in (from_s, to_s)
        )
        start_s = self.start_s + first / self.rate_hz
        return self._replace(start_s=start_s, first=self.first + first, samples=self.samples[first:last])


class Ring:
    """Chunks in steady time. They are never changed, so another thread may read those that it was given."""

    def __init__(self) -> None:
        self._chunks: list[Chunk] = []
        self._decimator: Decimator | None = None
        self._count = 0
        self._end_s = 0.0

    def add(self, data: NDArray[Any], rate_hz: int, end_s: float) -> None:
        """`end_s` is the time of the last sample, to within a frame."""
        start_s = end_s - len(data) / rate_hz
        if (
            not self._decimator
            or self._decimator.source_hz != rate_hz
            or abs(start_s - self._end_s) > _JUMP_S
        ):
            self._decimator, self._count = Decimator(rate_hz), self._count + 1
        self._end_s = end_s
        if len(audio := self._decimator.feed(data)):
            scale = max(float(np.abs(audio).max()), 1e-20) / 32767
            samples = np.rint(audio / scale).astype(np.int16)
            self._chunks.append(Chunk(start_s, self._count, samples, scale, self._decimator.rate_hz))
            self._count += len(samples)

    def interrupt(self) -> None:
        """Samples were lost."""
        self._decimator = None

    def erase(self, from_s: float, to_s: float) -> None:
        """Forget this time, to the sample."""
        kept = []
        for chunk in self._chunks:
            if chunk.end_s <= from_s or chunk.start_s >= to_s:
                kept.append(chunk)
            else:
                ends = chunk.between(chunk.start_s, from_s), chunk.between(to_s, chunk.end_s)
                kept += [end for end in ends if len(end.samples)]
        self._chunks = kept

    def trim(self, before_s: float, spared: list[tuple[float, float]]) -> None:
        """Forget the chunks that end before `before_s`, unless they touch a spared span."""
        self._chunks = [
            chunk
            for chunk in self._chunks
            if chunk.end_s > before_s or any(chunk.end_s > a and chunk.start_s < b for a, b in spared)
        ]

    def cut(self, from_s: float, to_s: float, at_s: float) -> list[Chunk]:
        """Of the sound in the span, the first unbroken run that reaches beyond `at_s`. Nothing is spliced."""
        touching = [chunk for chunk in self._chunks if chunk.end_s > from_s and chunk.start_s < to_s]
        run: list[Chunk] = []
        for chunk in touching:
            if run and chunk.first != run[-1].first + len(run[-1].samples):
                if run[-1].end_s > at_s:
                    break
                run = []
            run.append(chunk)
        if not run or run[-1].end_s <= at_s:
            return []
        run[0] = run[0].between(from_s, run[0].end_s)
        run[-1] = run[-1].between(run[-1].start_s, to_s)
        return [chunk for chunk in run if len(chunk.samples)]
