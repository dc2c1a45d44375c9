"""Received samples by their index in the stream, for a reader that moves forward."""

from collections import deque

import numpy as np

from phy.modem.jit import Samples


class SampleBuffer:
    def __init__(self, kept: int = 0) -> None:
        """A read may begin up to `kept` samples before the one before it."""
        self.end = 0  # of the newest samples
        self._kept = kept
        self._chunks: deque[tuple[int, Samples]] = deque()

    def add(self, start: int, samples: Samples) -> None:
        if start < self.end:
            self._chunks.clear()  # the stream's clock was set back
        self._chunks.append((start, samples))
        self.end = start + len(samples)

    def discard_before(self, index: int) -> None:
        while self._chunks and self._chunks[0][0] + len(self._chunks[0][1]) <= index - self._kept:
            self._chunks.popleft()

    def read(self, start: int, count: int) -> Samples | None:
        """None if any of them is missing."""
        self.discard_before(start)
        out, missing = np.empty(count, np.complex64), count
        for first, samples in reversed(self._chunks):
            if first + len(samples) <= start:
                break
            if first < start + count:
                part = samples[max(start - first, 0) : start + count - first]
                out[max(first - start, 0) :][: len(part)] = part
                missing -= len(part)
        return None if missing else out
