"""Frames from samples: detect a preamble, decode the head, train on both, then track through the body."""

import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phy.modem import burst
from phy.modem.burst import BurstFormat, body_bits, body_symbols, has_pilots, to_symbols
from phy.modem.carrier import fit_gain, remaining_turn, turned_back
from phy.modem.coding import TAIL_BITS, convolve, crc24, unpuncture, unscramble
from phy.modem.detector import find_preamble
from phy.modem.equaliser import LENGTH, equalise, filtered_around, fit_equaliser, unequalised
from phy.modem.jit import Bits, Samples, entry, kernel
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.modem.qam import from_qam
from phy.modem.qam_tracker import lateness, track_qam
from phy.modem.schemes import Scheme
from phy.modem.tracker import soft_bits, track
from phy.modem.viterbi import viterbi
from phy.radio import Signal

_MARGIN = HALF_SPAN + LENGTH + 8  # samples that the filters reach beyond a symbol, with room for drift
_LARGEST_SAMPLE = 1e9  # far above any converter's, and safe to square and sum


class Reception(NamedTuple):
    frame: bytes
    signal: Signal
    # Over the head's check sum, the one part in which colliding control frames are sure to differ.
    check_snr: float


class _Head(NamedTuple):
    time: float  # of the first symbol; infinite if nothing was found
    turn: float  # of the carrier, in a symbol
    body_bytes: int  # -1 if there is no body
    scheme: Scheme  # of the body
    data: Bits
    known: Samples  # the preamble and the head, as sent


def receive(samples: Samples, shape: BurstFormat, latest_start: int | None = None) -> Iterator[Reception]:
    """Every frame in `samples`, which have been through `clean`, whose burst begins by `latest_start`."""
    preamble, first = shape.preamble, 0
    end = len(samples) if latest_start is None else latest_start + HALF_SPAN + 1
    while (head := _next_head(samples, preamble, shape.bits_per_symbol, first, end)).time < math.inf:
        body, turn, snr, check_snr, power = _train_and_decode(samples, head, shape.bits_per_symbol)
        frame = head.data.tobytes() if head.body_bytes < 0 else _checked(body.tobytes())
        # Another burst may lie over a body that failed, so the search goes on right after the head.
        symbols = len(head.known) + (
            body_symbols(len(frame), head.scheme) if frame is not None and len(body) else 0
        )
        first = int(head.time) + symbols * SAMPLES_PER_SYMBOL - 2
        if frame is not None:
            offset = turn / (2 * math.pi * SAMPLES_PER_SYMBOL)
            signal = Signal(head.time - HALF_SPAN, _decibels(power), _decibels(snr), offset)
            yield Reception(frame, signal, check_snr)


def announced_bytes(samples: Samples, shape: BurstFormat, latest_start: int) -> int | None:
    """The length of the first frame whose head decodes, whether or not its body is there."""
    head = _next_head(samples, shape.preamble, shape.bits_per_symbol, 0, latest_start + HALF_SPAN + 1)
    if head.time == math.inf:
        return None
    return burst.HEAD_BYTES if head.body_bytes < 0 else head.body_bytes


@entry
def clean(samples: Samples, dc: complex) -> Samples:
    """Without the DC offset, and with silence for samples that are not finite or are absurd."""
    out = np.empty(len(samples), np.complex64)
    for index, sample in enumerate(samples):
        sane = abs(sample.real) < _LARGEST_SAMPLE and abs(sample.imag) < _LARGEST_SAMPLE
        out[index] = sample - np.complex64(dc) if sane else np.complex64(0)
    return out


def _checked(body: bytes) -> bytes | None:
    frame, check = body[: -burst.BODY_CHECK_BYTES], body[-burst.BODY_CHECK_BYTES :]
    return frame if check == zlib.crc32(frame).to_bytes(burst.BODY_CHECK_BYTES) else None


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))


@kernel
def _baseband(samples: Samples, time: float, turn: float, symbols: int) -> tuple[Samples, float]:
    """The samples round so many symbols with the carrier taken off, and the first symbol's time in them."""
    first = max(int(time) - _MARGIN, 0)
    part = samples[first : int(time) + symbols * SAMPLES_PER_SYMBOL + _MARGIN]
    return turned_back(part, turn / SAMPLES_PER_SYMBOL, time - first), time - first


@kernel
def _refined_turn(samples: Samples, time: float, turn: float, known: Samples) -> float:
    baseband, start = _baseband(samples, time, turn, len(known))
    return turn + remaining_turn(unequalised(filtered_around(baseband, start, len(known))), known)


@entry
def _next_head(samples: Samples, preamble: Samples, bits_per_symbol: int, first: int, end: int) -> _Head:
    count = len(preamble) + 2 * burst.HEAD_BITS // bits_per_symbol
    while True:
        time, turn = find_preamble(samples, preamble, first, end)
        if time + (count - 1) * SAMPLES_PER_SYMBOL >= len(samples):
            return _Head(math.inf, 0.0, -1, Scheme(bits_per_symbol, 1), np.zeros(0, np.uint8), preamble)
        turn = _refined_turn(samples, time, turn, preamble)
        baseband, start = _baseband(samples, time, turn, count)
        filtered = filtered_around(baseband, start, count)
        taps, snr = fit_equaliser(filtered, preamble)
        bits, known, extra_turn = _decode_head(equalise(filtered, taps), preamble, snr, bits_per_symbol)
        data = unscramble(bits)
        mismatch = crc24(data[: burst.HEAD_BYTES]) ^ _number(data[burst.HEAD_BYTES :])
        length, named = _number(data[2 : burst.HEAD_BYTES]), _number(data[1:2])
        scheme = Scheme(named >> 4, named & 15) if named else Scheme(bits_per_symbol, 1)
        if mismatch == 0 or (mismatch == burst.BODY_FOLLOWS and _is_possible(length, scheme)):
            return _Head(
                time, turn + extra_turn, length if mismatch else -1, scheme, data[: burst.HEAD_BYTES], known
            )
        first = int(time) + 2


@kernel
def _is_possible(length: int, scheme: Scheme) -> bool:
    return (
        length <= burst.MAX_FRAME_BYTES and scheme.bits_per_symbol in (1, 2, 4, 6) and 1 <= scheme.period <= 3
    )


@kernel
def _number(data: Bits) -> int:
    number = 0
    for byte in data:
        number = number << 8 | int(byte)
    return number


@kernel
def _decode_head(
    symbols: Samples, preamble: Samples, snr: float, bits_per_symbol: int
) -> tuple[Bits, Samples, float]:
    """A short preamble leaves the frequency in doubt, so decode at each likely one and keep the best fit."""
    spacing = 0.5 / len(symbols)
    doubt = math.sqrt(6 / (len(preamble) ** 3 * min(max(snr, 0.5), 100.0)))
    reach = min(round(3.5 * doubt / spacing), 5)
    best_fit, best = -1.0, (np.zeros(0, np.uint8), preamble, 0.0)
    for place in range(-reach, reach + 1):
        turned = turned_back(symbols, place * spacing, (len(preamble) - 1) / 2)
        bits = viterbi(soft_bits(turned[len(preamble) :], bits_per_symbol))
        known = np.concatenate((preamble, to_symbols(convolve(bits), bits_per_symbol)))
        fit = fit_gain(turned, known)[1]
        if place == -reach or fit > best_fit:
            best_fit, best = fit, (bits, known, place * spacing)
    return best


@entry
def _train_and_decode(
    samples: Samples, head: _Head, bits_per_symbol: int
) -> tuple[Bits, float, float, float, float]:
    """The body with its check sum, then the carrier's turn, the SNR, the check sum's SNR and the power."""
    known, scheme = head.known, head.scheme
    count = body_symbols(head.body_bytes, scheme) if head.body_bytes >= 0 else 0
    turn = _refined_turn(samples, head.time, head.turn, known)
    baseband, start = _baseband(samples, head.time, turn, len(known) + count)
    if count and has_pilots(scheme):  # the preamble's timing is too rough for QAM
        plain = unequalised(filtered_around(baseband, start, len(known)))
        start -= lateness(plain * np.complex64(1 / (fit_gain(plain, known)[0] + 1e-30)), known)
    filtered = filtered_around(baseband, start, len(known))
    taps, snr = fit_equaliser(filtered, known)
    check = len(known) - 2 * (8 * burst.HEAD_CHECK_BYTES + TAIL_BITS) // bits_per_symbol
    check_snr = fit_gain(equalise(filtered, taps)[check:], known[check:])[1]
    body_start, power = start + len(known) * SAMPLES_PER_SYMBOL, 0.0
    for sample in baseband[max(int(start), 0) : int(body_start)]:
        power += (sample.real**2 + sample.imag**2) / (body_start - start)
    body = np.zeros(0, np.uint8)
    if count and body_start + (count - TAIL_BITS) * SAMPLES_PER_SYMBOL < len(baseband):
        bits = scheme.bits_per_symbol
        if has_pilots(scheme):
            soft = from_qam(track_qam(baseband, body_start, count, taps, snr, bits, int(head.data[0])), bits)
        else:
            soft = soft_bits(track(baseband, body_start, count, taps, snr, len(known), bits), bits)
        body = unscramble(viterbi(unpuncture(soft, scheme.period, body_bits(head.body_bytes))))
    return body, turn, snr, check_snr, power
