"""Received samples by their index in the stream, for a reader that only moves forward."""

from collections import deque

import numpy as np

from phy.modem.jit import Samples


class SampleBuffer:
    def __init__(self) -> None:
        self.end = 0  # of the newest samples
        self._chunks: deque[tuple[int, Samples]] = deque()

    def add(self, start: int, samples: Samples) -> None:
        self._chunks.append((start, samples))
        self.end = start + len(samples)

    def discard_before(self, index: int) -> None:
        while self._chunks and self._chunks[0][0] + len(self._chunks[0][1]) <= index:
            self._chunks.popleft()

    def read(self, start: int, count: int) -> Samples:
        """Samples that never came are zero."""
        self.discard_before(start)
        out = np.zeros(count, np.complex64)
        for first, samples in self._chunks:
            if first >= start + count:
                break
            part = samples[max(start - first, 0) : start + count - first]
            out[max(first - start, 0) :][: len(part)] = part
        return out
