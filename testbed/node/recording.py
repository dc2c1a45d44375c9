"""What a node received, as SigMF."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile

from phy.frames import describe
from phy.modem.jit import Samples
from phy.modem.radio import SampleStream
from phy.radio import Heard, Radio, RadioEvent, RadioWrapper, Sensed, Window
from testbed.host.growing_file import GrowingFile
from testbed.model.configs import Assignment

FORMAT_VERSION = "1.0.0"  # of the intentmac: fields
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_PIECE = 1 << 16


class Recording(ExitStack):
    """A `SampleStream` round another. It begins with the first window. Samples that were lost are zero."""

    def __init__(self, inner: SampleStream, assignment: Assignment, path: Path) -> None:
        super().__init__()
        self.capabilities, self.full_scale = inner.capabilities, inner.full_scale
        self._inner, self._shared, self._node, self._path = inner, assignment.shared, assignment.node, path
        self._room = assignment.taps.iq_bytes // _SAMPLE_BYTES
        self._first: int | None = None
        self._length = 0
        self._annotations: list[dict[str, Any]] = []
        path.parent.mkdir(parents=True, exist_ok=True)
        self.callback(self._finish)
        self._file = self.enter_context(closing(GrowingFile(path.with_suffix(".sigmf-data"))))

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        self._inner.write(bursts, until)

    def take_events(self) -> list[RadioEvent]:
        return self._inner.take_events()

    def read(self, start: int, end: int) -> Samples | None:
        if self._first is None and start >= 0:
            self._first = start
        if self._first is not None and self._length < self._room:
            while (next_tick := self._first + self._length) < min(end, self._first + self._room):
                count = min(end - next_tick, self._room - self._length, _PIECE)
                samples = self._inner.read(next_tick, next_tick + count)
                self._file.append(bytes(count * _SAMPLE_BYTES) if samples is None else samples.tobytes())
                self._length += count
            if self._length == self._room:
                logging.getLogger("intentmac").warning("The recording has reached its limit, and stops here.")
        return self._inner.read(start, end)

    def annotating(self, radio: Radio) -> Radio:
        return _Annotator(radio, self)

    def annotate(self, window: Window, heard: Heard) -> None:
        if self._first is None or not self._first <= window.start <= window.end <= self._first + self._room:
            return
        shape, start = self._shared.phy.burst_format, window.start - self._first
        note: dict[str, Any] = {"core:label": "energy", "intentmac:slot": window.slot}
        count = window.end - window.start
        if heard.signal is not None:
            start, count = (
                max(start + shape.guard + round(heard.signal.start), 0),
                shape.burst_samples(len(heard.frame)),
            )
            note |= {"core:label": describe(heard.frame), "intentmac:snr_db": round(heard.signal.snr_db, 1)}
        self._annotations.append(
            {"core:sample_start": start, "core:sample_count": min(count, self._length - start), **note}
        )

    def _finish(self) -> None:
        """On a full disk, samples give way to the description, without which none could be read."""
        while True:
            try:
                return self._describe()
            except OSError:
                if not self._length:
                    raise
            self._length = max(self._length - _PIECE, 0)
            os.truncate(self._path.with_suffix(".sigmf-data"), self._length * _SAMPLE_BYTES)
            self._annotations = [
                note
                for note in self._annotations
                if note["core:sample_start"] + note["core:sample_count"] <= self._length
            ]

    def _describe(self) -> None:
        spec, radio = self._shared, self._node.radio
        capture = {"core:sample_start": 0, "intentmac:tick": self._first or 0}
        metadata = {
            "global": {
                "core:datatype": "cf32_le",
                "core:sample_rate": spec.phy.sample_rate,
                "core:recorder": "intentmac",
                "core:description": f"{spec.name}, at node {self._node.name}",
                "core:extensions": [{"name": "intentmac", "version": FORMAT_VERSION, "optional": True}],
                "intentmac:modulation": spec.phy.modulation,
            },
            "captures": [capture | ({"core:frequency": radio["frequency"]} if radio else {})],
            "annotations": self._annotations,
        }
        # Checking each annotation against the schema would hold up a node that has been told to stop.
        self._path.with_suffix(".sigmf-meta").write_text(SigMFFile(metadata).dumps(), encoding="utf-8")


class _Annotator(RadioWrapper):
    def __init__(self, inner: Radio, recording: Recording) -> None:
        super().__init__(inner)
        self._recording = recording

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        results = self.inner.listen(windows)
        for window, heard in zip(windows, results, strict=True):
            if heard.sensed != Sensed.SILENCE:
                self._recording.annotate(window, heard)
        return results
