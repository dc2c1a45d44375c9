"""Frames as bytes (docs/frames.md). The checksum belongs to whatever carries them."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

# The later ones are only for DATA: a packet that jobs share, and the last of a job shorter than its type.
VERSION, SHARED_VERSION, EARLY_END_VERSION = 1, 2, 3
# A control frame with a price, which takes the top 8 of the network's 12 bits: a longer frame would need a
# body, and two thirds more airtime.
PRICED_VERSION, MAX_PRICE, _PRICED_NETWORK_IDS = 4, 255, 1 << 4
PRICE_STEPS = 8  # in a factor of e. A price of 128 is a weight of 1.
RELAY_ACK_VERSION = 2  # a byte for each slot, in place of a bit
HEADER_BYTES = 4
DATA_HEADER_BYTES = HEADER_BYTES + 8
LINK_IDS = 1 << 12
NETWORK_IDS = 1 << 12
JOB_TYPES = 1 << 8
SEQUENCE_NUMBERS = 1 << 24
MAX_AGE = (1 << 24) - 1
MAX_ACK_SLOTS = 32
BEACON_BYTES = HEADER_BYTES + 8
MAX_SHARERS = 32
RIDER_BYTES = 5  # beside its own


class FrameKind(IntEnum):
    INTENT = 1
    CLEAR = 2
    HOLD = 3
    ECHO = 4
    ACK = 5
    DATA = 6
    BEACON = 7  # the radios' own; the MAC never sees one
    VETO = 8
    QUERY = 9  # no policy sends one, but stored captures have them


_WITH_BODIES = (FrameKind.ACK, FrameKind.DATA, FrameKind.BEACON)
_BARE_KINDS = frozenset(FrameKind).difference(_WITH_BODIES)
_VERSIONS: dict[int, tuple[int, ...]] = dict.fromkeys(_BARE_KINDS, (VERSION, PRICED_VERSION))
_VERSIONS[FrameKind.DATA] = VERSION, SHARED_VERSION, EARLY_END_VERSION
_VERSIONS[FrameKind.ACK] = VERSION, RELAY_ACK_VERSION


class Rider(NamedTuple):
    """A job that travels in the packet of the one before it."""

    age: int
    payload: bytes = b""


class Frame(NamedTuple):
    kind: int
    link: int
    flag: bool = False  # CLEAR and ECHO: a holder is in the way. DATA: sent before.
    received: int = 0  # ACK: a bit for each data slot it covers, the earliest lowest
    job_type: int = 0  # or, where routes share the link, the place of the job's queue among all of the link's
    packet: int = 0  # its place in the job
    sequence: int = 0
    age: int = 0  # slots since the job was admitted
    payload: bytes = b""
    is_shared: bool = False  # the payload is a whole job, whatever the size of its type
    riders: tuple[Rider, ...] = ()
    ends_early: bool = False  # its job has no later packets, though its type has room for them
    price: int = 0  # of a control frame, or 0 if it has none
    queued: bytes = (
        b""  # a relay's ACK: by slot, a code below 255 for the packets ahead on that packet's route
    )

    def jobs(self) -> Iterator[tuple[int, int, bytes]]:
        """The sequence number, age and payload of each that a DATA frame carries."""
        for place, (age, payload) in enumerate(((self.age, self.payload), *self.riders)):
            yield (self.sequence + place) % SEQUENCE_NUMBERS, age, payload


class Beacon(NamedTuple):
    node: int
    super_slot: int
    age: int  # super slots since the time master sent what this time stems from


class FrameError(ValueError):
    """The bytes are no frame of this version."""


class ForeignFrameError(FrameError):
    """A well-formed frame of another network or run."""


def ack_bytes(slots_covered: int, of_relay: bool = False) -> int:
    """The most that an ACK of so many slots takes."""
    return HEADER_BYTES + (slots_covered if of_relay else (slots_covered + 7) // 8)


def encode(frame: Frame, network: int) -> bytes:
    if not (0 <= frame.link < LINK_IDS and 0 <= network < NETWORK_IDS):
        raise ValueError(f"link {frame.link} or network {network} does not fit in a frame")
    version = SHARED_VERSION if frame.is_shared else EARLY_END_VERSION if frame.ends_early else VERSION
    if frame.queued:
        version = RELAY_ACK_VERSION
    if frame.price:
        version, network = PRICED_VERSION, frame.price * _PRICED_NETWORK_IDS + network % _PRICED_NETWORK_IDS
    word = version << 29 | frame.kind << 25 | frame.flag << 24 | network << 12 | frame.link
    header = word.to_bytes(HEADER_BYTES)
    if frame.queued:
        return header + bytes((code + 1) * (frame.received >> at & 1) for at, code in enumerate(frame.queued))
    if frame.kind == FrameKind.ACK:
        return header + frame.received.to_bytes(max(1, (frame.received.bit_length() + 7) // 8), "little")
    if frame.kind == FrameKind.DATA:
        place = bytes((frame.job_type, len(frame.riders) if frame.is_shared else frame.packet))
        listed = (rider.age.to_bytes(3) + len(rider.payload).to_bytes(2) for rider in frame.riders)
        payloads = (payload for _, _, payload in frame.jobs())
        return b"".join(
            (header, place, frame.sequence.to_bytes(3), frame.age.to_bytes(3), *listed, *payloads)
        )
    return header + frame.payload if frame.kind == FrameKind.BEACON else header


def encode_beacon(beacon: Beacon, network: int) -> bytes:
    body = beacon.super_slot.to_bytes(6, signed=True) + beacon.age.to_bytes(2)
    return encode(Frame(FrameKind.BEACON, beacon.node, payload=body), network)


def decode_beacon(data: bytes, network: int) -> Beacon:
    frame = decode(data, network)
    if frame.kind != FrameKind.BEACON:
        raise FrameError(f"a frame of kind {frame.kind} is no beacon")
    return Beacon(
        frame.link, int.from_bytes(frame.payload[:6], signed=True), int.from_bytes(frame.payload[6:])
    )


def decode(data: bytes, network: int) -> Frame:
    if len(data) < HEADER_BYTES:
        raise FrameError(f"{len(data)} bytes are too few for a frame")
    word, body = int.from_bytes(data[:HEADER_BYTES]), data[HEADER_BYTES:]
    version, kind, theirs = word >> 29, word >> 25 & 0xF, (word >> 12) % NETWORK_IDS
    if version not in _VERSIONS.get(kind, (VERSION,)):
        raise FrameError(f"no frame of version {version} has kind {kind}")
    head = Frame(kind, word % LINK_IDS, bool(word >> 24 & 1), ends_early=version == EARLY_END_VERSION)
    frame = (
        _of_relay(head, body)
        if (kind, version) == (FrameKind.ACK, RELAY_ACK_VERSION)
        else _with_body(head, body)
    )
    if (kind, version) == (FrameKind.DATA, SHARED_VERSION):
        frame = _with_riders(frame)
    if version == PRICED_VERSION:
        (price, theirs), network = divmod(theirs, _PRICED_NETWORK_IDS), network % _PRICED_NETWORK_IDS
        frame = frame._replace(price=price)
    if theirs != network:
        raise ForeignFrameError(f"frame of network {theirs}, not {network}")
    return frame


def kind_of(data: bytes) -> int:
    """Without checking the rest."""
    return int.from_bytes(data[:1]) >> 1 & 0xF


def link_of_frame(data: bytes) -> int:
    """Without checking the rest."""
    return int.from_bytes(data[:HEADER_BYTES]) % LINK_IDS


def describe(data: bytes) -> str:
    """A frame of any network, in a few words."""
    try:  # a price in the network's top bits does no harm here
        frame = decode(data, (int.from_bytes(data[:HEADER_BYTES]) >> 12) % NETWORK_IDS)
    except FrameError:
        return f"{len(data)} bytes that are no frame"
    words = (
        f"{FrameKind(frame.kind).name}, {'node' if frame.kind == FrameKind.BEACON else 'link'} {frame.link}"
    )
    if frame.kind == FrameKind.DATA:
        words += f", type {frame.job_type}, job {frame.sequence}"
        words += f" and {len(frame.riders)} more" if frame.riders else f", packet {frame.packet}"
    return f"{words}, price {frame.price}" if frame.price else words


def _with_body(frame: Frame, body: bytes) -> Frame:
    match frame.kind:
        case kind if kind in _BARE_KINDS and not body:
            return frame
        case FrameKind.ACK if 0 < len(body) <= MAX_ACK_SLOTS // 8:
            return frame._replace(received=int.from_bytes(body, "little"))
        case FrameKind.BEACON if len(body) == BEACON_BYTES - HEADER_BYTES:
            return frame._replace(payload=body)
        case FrameKind.DATA if len(body) >= DATA_HEADER_BYTES - HEADER_BYTES:
            return frame._replace(
                job_type=body[0],
                packet=body[1],
                sequence=int.from_bytes(body[2:5]),
                age=int.from_bytes(body[5:8]),
                payload=body[8:],
            )
    raise FrameError(f"no frame has kind {frame.kind} and a body of {len(body)} bytes")


def _of_relay(ack: Frame, body: bytes) -> Frame:
    if not 0 < len(body) <= MAX_ACK_SLOTS:
        raise FrameError(f"no ACK covers {len(body)} slots")
    received = sum(1 << at for at, byte in enumerate(body) if byte)
    return ack._replace(received=received, queued=bytes(max(byte - 1, 0) for byte in body))


def _with_riders(frame: Frame) -> Frame:
    """It was read as version 1, whose packet index counts the riders here."""
    body, count = frame.payload, frame.packet
    if count >= MAX_SHARERS:
        raise FrameError(f"no frame has {count} riders")
    riders, start, end = [], count * RIDER_BYTES, len(body)
    for at in reversed(range(0, start, RIDER_BYTES)):
        age, length = int.from_bytes(body[at : at + 3]), int.from_bytes(body[at + 3 : at + RIDER_BYTES])
        if end - length < start or age > frame.age:
            raise FrameError("a rider is longer than its frame, or older than the job that it rides with")
        riders.append(Rider(age, body[end - length : end]))
        end -= length
    return frame._replace(packet=0, payload=body[start:end], is_shared=True, riders=tuple(riders[::-1]))
