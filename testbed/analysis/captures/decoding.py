"""`intentmac decode`: the receiver, run over a SigMF recording."""

import json
import warnings
from collections.abc import Iterator
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import sigmffile

from phy.frames import describe
from phy.modem.acquisition import acquire
from phy.modem.burst import BITS_PER_SYMBOL, MAX_FRAME_BYTES, BurstFormat
from phy.modem.pulse import HALF_SPAN
from phy.modem.receiver import clean, receive
from testbed.errors import InputError, suggest

_PIECE = 1 << 20


def decode_recording(path: Path, modulation: str | None) -> Iterator[dict[str, Any]]:
    recording = _open(path)
    modulation = str(modulation or recording.get_global_field("intentmac:modulation", "qpsk")).lower()
    if modulation not in BITS_PER_SYMBOL:
        raise InputError(f"There is no modulation {modulation!r}. {suggest(modulation, BITS_PER_SYMBOL)}")
    shape, total, last = BurstFormat(BITS_PER_SYMBOL[modulation], 0), recording.sample_count, -_PIECE
    for origin in range(0, total, _PIECE):
        count = min(_PIECE + shape.burst_samples(MAX_FRAME_BYTES) + 4 * HALF_SPAN, total - origin)
        samples = clean(np.ascontiguousarray(recording.read_samples(origin, count), np.complex64), 0j)
        samples, latest = clean(samples, complex(samples.mean())), _PIECE + 4 * HALF_SPAN
        # A device records on its own carrier, which may be far from the network's.
        both = receive(samples, shape, latest), acquire(samples, shape, latest)
        for found in merge(*both, key=lambda found: found.signal.start):
            # Pieces overlap, and so a burst may be found more than once.
            if (start := origin + round(found.signal.start)) > last + HALF_SPAN:
                last, (_, rssi_db, snr_db, offset) = start, found.signal
                figures = {
                    "rssi_db": round(rssi_db, 1),
                    "snr_db": round(snr_db, 1),
                    "frequency_offset": round(offset, 6),
                }
                yield {"sample": start, "label": describe(found.frame), **figures, "frame": found.frame.hex()}


def _open(path: Path) -> Any:
    try:
        if path.suffix == ".sigmf-meta":
            json.loads(path.read_bytes())  # the library would leave a damaged file open
        with warnings.catch_warnings(action="ignore"):
            recording = sigmffile.fromfile(str(path), skip_checksum=True)
        usable = recording.is_complex_data and recording.get_global_field("core:num_channels", 1) == 1
        if usable and recording.sample_count:
            recording.read_samples(0, 1)
    except Exception as error:  # the library lets through whatever a damaged file causes
        raise InputError(
            f"{path}: cannot read it as SigMF ({error}). Name a .sigmf-meta beside its data."
        ) from None
    if not usable:
        raise InputError(f"{path}: the receiver takes one channel of complex samples.")
    return recording
