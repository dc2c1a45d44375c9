"""A small scenario in one call."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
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

    A chain such as "a->b->c" is a route with that name, whose links are "a->b" and "b->c".

    `hears` has the pairs of nodes that hear each other, beside the two ends of each link. With a `rate`, jobs
    arrive at random on every link. Without one they come only from `Bench.offer`.
    """
    pairs = list(hears) if isinstance(hears, Iterable) else [hears]
    for pair in pairs:
        check_type("Each entry of hears", pair, list | tuple, 'a pair, as in hears=[("a", "c")]')
    if isinstance(types, str) or not isinstance(types, Iterable):
        raise ArgumentError('types must be a list of names, such as ["voice", "bulk"].')
    arrivals = {"arrivals": "application", "share_packets": False} if rate is None else {"rate": rate}
    ways = list(map(_radios, links))
    own = [{"name": text, "tx": way[0], "rx": way[-1]} for text, way in zip(links, ways, strict=True)]
    routes = [
        {"name": text, "from": a, "to": b, "via": via} for text, (a, *via, b) in zip(links, ways, strict=True)
    ]
    if has_chain := any(route["via"] for route in routes):
        hops = dict.fromkeys(hop for way in ways for hop in pairwise(way))
        own = [{"name": f"{tx}->{rx}", "tx": tx, "rx": rx} for tx, rx in hops]
    return {
        "name": "bench",
        "network": {"links": own, "hears": pairs},
        **({"routes": routes} if has_chain else {}),
        "jobs": [{"name": name, "size": size, "deadline": deadline, **arrivals} for name in types],
    }


def _radios(text: str) -> list[str]:
    check_type("each link", text, str, 'a text such as "a->b"')
    radios = [radio.strip() for radio in text.split("->")]
    if len(radios) < 2 or not all(radios) or any(radio.endswith("<") for radio in radios[:-1]):
        raise InputError(f'{text!r} is no link. Write its transmitter and its receiver as in "a->b".')
    return radios
