"""`intentmac decode`: the receiver, run over a SigMF recording."""

import json
import logging
import warnings
from collections.abc import Iterator
from fractions import Fraction
from heapq import merge
from pathlib import Path
from typing import Any

from sigmf import sigmffile

from phy.frames import describe
from phy.modem.acquisition import acquire
from phy.modem.burst import MAX_FRAME_BYTES, BurstFormat
from phy.modem.pulse import HALF_SPAN
from phy.modem.receiver import clean, receive
from phy.modem.schemes import BITS_PER_SYMBOL, Scheme, modulation_named
from testbed.analysis.captures.resampling import (
    LEAST_SHARE,
    Resampled,
    loudest_sample,
    rate_of,
    ratio_for,
    usual_rates,
)
from testbed.errors import InputError, suggest
from testbed.scenario.units import worded_rate

_PIECE, _TRIAL = 1 << 20, 1 << 16  # samples

Found = dict[str, Any]


def decode_recording(path: Path, modulation: str | None, sample_rate: float | None) -> Iterator[Found]:
    """`sample_rate` is the network's. Samples and frequencies are given as the recording counts them."""
    recording = _open(path)
    modulation = modulation_named(
        str(modulation or recording.get_global_field("intentmac:modulation", "qpsk"))
    )
    if modulation not in BITS_PER_SYMBOL:
        raise InputError(f"There is no modulation {modulation!r}. {suggest(modulation, BITS_PER_SYMBOL)}")
    # A head names its body's scheme, and the robust one is the longest.
    shape, recorded = BurstFormat.of(Scheme(BITS_PER_SYMBOL[modulation]).robust, 0), rate_of(recording)
    if sample_rate is not None:
        yield from _frames(Resampled(recording, ratio_for(path, recorded, sample_rate)), shape)
        return
    count = 0
    for count, found in enumerate(_frames(Resampled(recording, Fraction(1)), shape), 1):  # noqa: B007
        yield found
    if not count:
        yield from _at_another_rate(path, recording, shape)


def _at_another_rate(path: Path, recording: Any, shape: BurstFormat) -> Iterator[Found]:
    logger, recorded = logging.getLogger("intentmac"), rate_of(recording)
    if recorded is None:
        logger.warning(
            "%s: no frame is there at 2 samples a symbol, and it cannot be resampled, since it has no "
            "core:sample_rate. Add that, and give the network's rate with --sample-rate.",
            path,
        )
        return
    rates, loudest = usual_rates(recorded), loudest_sample(recording)
    for rate in rates:
        samples = Resampled(recording, ratio_for(path, recorded, rate))
        origin = max(int(loudest * samples.ratio) - _TRIAL // 2, 0)
        if any(_in_piece(samples, shape, origin, _TRIAL)):
            logger.info("Resampled from %s to the network's %s.", *map(worded_rate, (recorded, rate)))
            yield from _frames(samples, shape)
            return
    logger.warning(
        "%s: no frame is there from a network at %s. If yours had another phy.sample_rate, give it with "
        "--sample-rate. The recording must be at least %d%% as fast, and tuned to within 10%% of that rate.",
        path,
        ", ".join(map(worded_rate, (recorded, *rates))),
        100 * LEAST_SHARE,
    )


def _frames(samples: Resampled, shape: BurstFormat) -> Iterator[Found]:
    last = -_PIECE
    for origin in range(0, samples.count, _PIECE):
        for found in _in_piece(samples, shape, origin, _PIECE):
            # Pieces overlap, and so a burst may be found more than once.
            if (start := origin + round(found.signal.start)) > last + HALF_SPAN:
                last, (_, rssi_db, snr_db, offset) = start, found.signal
                yield {
                    "sample": round(start / samples.ratio),
                    "label": describe(found.frame),
                    "rssi_db": round(rssi_db, 1),
                    "snr_db": round(snr_db, 1),
                    "frequency_offset": round(offset * float(samples.ratio), 6),
                    "frame": found.frame.hex(),
                }


def _in_piece(samples: Resampled, shape: BurstFormat, origin: int, length: int) -> Iterator[Any]:
    piece = samples.read(origin, length + shape.burst_samples(MAX_FRAME_BYTES) + 4 * HALF_SPAN)
    if piece.size:
        piece, latest = clean(piece, complex(piece.mean())), length + 4 * HALF_SPAN
        # A device records on its own carrier, which may be far from the network's.
        both = receive(piece, shape, latest), acquire(piece, shape, latest)
        yield from merge(*both, key=lambda found: found.signal.start)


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
