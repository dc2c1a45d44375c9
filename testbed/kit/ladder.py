"""The frames that a bench saw, and their picture as text."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

_LEAST_GAP = 8
_HEADS = {"heard": "<>", "forged": "<>", "lost": "xx", "garbled": "**", "missed": "??"}


class Transmission(NamedTuple):
    slot: int
    kind: str
    link: str
    sender: str
    receiver: str  # the node that it is meant for
    # At that node. "garbled" is energy that did not decode, and "missed" is silence, as when it was sending.
    fate: Literal["heard", "lost", "garbled", "missed", "forged"]
    exchange: int = 0
    mini_slot: int = 0
    power: float = 1.0
    flag: bool = False
    # Of DATA.
    type: str | None = None
    job: int | None = None
    packet: int | None = None
    route: str | None = None


def draw_ladder(frames: Sequence[Transmission], nodes: Sequence[str]) -> str:
    """A line for each frame, and a column for each node that takes part."""
    if not frames:
        return "No frame was sent."
    shown = [node for node in nodes if any(node in (frame.sender, frame.receiver) for frame in frames)]
    gap = max(_LEAST_GAP, *(len(node) + 2 for node in shown))
    labels = [_label(frame) for frame in frames]
    width = max(len("frame"), *map(len, labels))
    lines = [f"{'slot':>5}  {'frame':<{width}}  " + "".join(node.ljust(gap) for node in shown)]
    for frame, label in zip(frames, labels, strict=True):
        rails = list("|".ljust(gap) * len(shown))
        start, end = (gap * shown.index(node) for node in (frame.sender, frame.receiver))
        rails[min(start, end) : max(start, end)] = "-" * abs(end - start)
        rails[start], rails[end] = "o", _HEADS[frame.fate][end > start]
        picture = "".join(rails)[: 1 - gap]
        lines.append(f"{frame.slot:>5}  {label:<{width}}  {picture}  {_remark(frame)}")
    return "\n".join(line.rstrip() for line in lines)


def _label(frame: Transmission) -> str:
    return frame.kind if frame.kind in ("DATA", "ACK") else f"{frame.kind} {frame.exchange}.{frame.mini_slot}"


def _remark(frame: Transmission) -> str:
    parts = [frame.link]
    if frame.kind == "DATA":
        route = f" of {frame.route}" if frame.route not in (None, frame.link) else ""
        parts.append(f"{frame.type} {frame.job}{route}, packet {frame.packet}{' again' * frame.flag}")
    elif frame.flag:
        parts.append("flagged")
    return ", ".join([*parts, frame.fate] if frame.fate != "heard" else parts)
