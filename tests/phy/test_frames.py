import random

import pytest

from phy.frames import ForeignFrameError, Frame, FrameError, FrameKind, Rider, decode, encode

# As docs/frames.md lays them out. Every later release must read these.
STORED = {
    "22abc005": Frame(FrameKind.INTENT, 5),
    "25abc005": Frame(FrameKind.CLEAR, 5, flag=True),
    "26abcfff": Frame(FrameKind.HOLD, 4095),
    "30abc005": Frame(FrameKind.VETO, 5),
    "32abc005": Frame(FrameKind.QUERY, 5),
    "28abc000": Frame(FrameKind.ECHO, 0),
    "2aabc0050301": Frame(FrameKind.ACK, 5, received=0x103),
    "4aabc005010018": Frame(FrameKind.ACK, 5, received=0b101, queued=bytes([0, 0, 23])),
    "2dabc00501020003040000056869": Frame(FrameKind.DATA, 5, True, 0, 1, 2, 0x304, 5, b"hi"),
    "4cabc00501000003040000056869": Frame(FrameKind.DATA, 5, False, 0, 1, 0, 0x304, 5, b"hi", True),
    "4cabc0050102000304000005000004000100000000006869ff": Frame(
        FrameKind.DATA, 5, False, 0, 1, 0, 0x304, 5, b"hi", True, (Rider(4, b"\xff"), Rider(0, b""))
    ),
    "6cabc00501020003040000056869": Frame(
        FrameKind.DATA, 5, False, 0, 1, 2, 0x304, 5, b"hi", ends_early=True
    ),
    "82f3c005": Frame(FrameKind.INTENT, 5, price=0xF3),
    "8501c005": Frame(FrameKind.CLEAR, 5, flag=True, price=1),
    "2eabc005fffffffffffe0003": Frame(FrameKind.BEACON, 5, payload=bytes.fromhex("fffffffffffe0003")),
}


@pytest.mark.parametrize("text", STORED)
def test_stored_frames(text):
    assert decode(bytes.fromhex(text), 0xABC) == STORED[text]
    assert encode(STORED[text], 0xABC).hex() == text


def test_other_networks_and_versions_are_told_apart():
    with pytest.raises(ForeignFrameError):
        decode(bytes.fromhex("22abc005"), 0xABD)
    with pytest.raises(ForeignFrameError):
        decode(bytes.fromhex("82f3c005"), 0xABD)
    with pytest.raises(FrameError, match="version 2"):
        decode(bytes.fromhex("42abc005"), 0xABC)
    with pytest.raises(FrameError, match="version 3"):
        decode(bytes.fromhex("62abc005"), 0xABC)
    with pytest.raises(FrameError, match="version 4"):
        decode(bytes.fromhex("8cabc00501020003040000056869"), 0xABC)


def test_any_bytes_give_a_frame_or_a_frame_error():
    rng, decoded = random.Random(1), 0
    for _ in range(20_000):
        data = bytearray.fromhex(rng.choice(list(STORED))) + rng.randbytes(rng.choice([0, 0, 3]))
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            frame = decode(bytes(data[: rng.randrange(30)]), 0xABC)
        except FrameError:
            continue
        assert decode(encode(frame, 0xABC), 0xABC) == frame
        decoded += 1
    assert 1000 < decoded < 19_000
