"""A small scenario in one call."""

from collections.abc import Iterable, Sequence
from typing import Any

from testbed.errors import ArgumentError, InputError, check_type


def network(
    *links: str,
    hears: Iterable[Sequence[str]] = (),
    size: int = 1,
    deadline: int = 100,
    rate: float | None = None,
    types: Sequence[str] = ("job",),
) -> dict[str, Any]:
    """A scenario of links such as "a->b", which is also the link's name.

    `hears` has the pairs of nodes that hear each other, beside the two ends of each link. With a `rate`, jobs
    arrive at random on every link. Without one they come only from `Bench.offer`.
    """
    pairs = list(hears) if isinstance(hears, Iterable) else [hears]
    for pair in pairs:
        check_type("Each entry of hears", pair, list | tuple, 'a pair, as in hears=[("a", "c")]')
    if isinstance(types, str) or not isinstance(types, Iterable):
        raise ArgumentError('types must be a list of names, such as ["voice", "bulk"].')
    arrivals = {"arrivals": "application", "share_packets": False} if rate is None else {"rate": rate}
    return {
        "name": "bench",
        "network": {"links": [_link(text) for text in links], "hears": pairs},
        "jobs": [{"name": name, "size": size, "deadline": deadline, **arrivals} for name in types],
    }


def _link(text: str) -> dict[str, str]:
    check_type("each link", text, str, 'a text such as "a->b"')
    ends = [end.strip() for end in text.split("->")]
    if len(ends) != 2 or not all(ends) or ends[0].endswith("<"):
        raise InputError(f'{text!r} is no link. Write its transmitter and its receiver as in "a->b".')
    return {"name": text, "tx": ends[0], "rx": ends[1]}
