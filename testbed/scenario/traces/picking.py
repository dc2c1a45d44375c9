"""Which packets of a capture a job type's `match` takes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from ipaddress import ip_address, ip_network
from pathlib import Path

from testbed.errors import InputError
from testbed.scenario.spec import MatchSpec
from testbed.scenario.traces.headers import ABSENT, Ends

_MOST_REMEMBERED = 1 << 14


class Picker:
    def __init__(self, match: MatchSpec | None) -> None:
        self._match = match or MatchSpec()
        self._judge = lru_cache(_MOST_REMEMBERED)(self._meets_all)
        self._taken = self._undecided = 0
        self._passed_over = Counter[Ends]()

    def takes(self, length: int, ends: Ends) -> bool:
        verdict = length <= (self._match.max_bytes or length) and self._judge(ends)
        self._taken += verdict is True
        self._undecided += verdict is None
        if not self._taken and (ends in self._passed_over or len(self._passed_over) < _MOST_REMEMBERED):
            self._passed_over[ends] += 1
        return verdict is True

    def notices(self, path: Path) -> Iterator[str]:
        """Call it after the last packet."""
        hidden = (
            f"{self._undecided:,} of its packets do not show the addresses, ports or DSCP that match needs"
        )
        if not self._taken and not self._passed_over:
            raise InputError(f"{path}: holds no packet.")
        if not self._taken:
            known = [(ends, count) for ends, count in self._passed_over.most_common() if ends.source][:3]
            seen = "; ".join(f"{count:,} {_worded(ends)}" for ends, count in known)
            causes = [hidden] * bool(self._undecided) + [f"It has {seen}"] * bool(seen)
            raise InputError(". ".join([f"{path}: no packet meets match", *causes, "Change match."]))
        if self._undecided:
            yield f"{path}: {hidden}, and are left out."

    def _meets_all(self, ends: Ends) -> bool | None:
        match = self._match
        verdicts = [
            _among_networks(match.addresses, ends.source, ends.destination),
            _among_networks(match.source, ends.source),
            _among_networks(match.destination, ends.destination),
            _among(match.ports, ends.source_port, ends.destination_port),
            _among(match.source_ports, ends.source_port),
            _among(match.destination_ports, ends.destination_port),
            _among(match.dscp, ends.dscp),
        ]
        return False if False in verdicts else None if None in verdicts else True


def _among(wanted: Sequence[int] | None, *values: int | None) -> bool | None:
    if wanted is None or any(value in wanted for value in values):
        return True
    return None if None in values else False


def _among_networks(wanted: Sequence[str] | None, *addresses: bytes | None) -> bool | None:
    if wanted is None or any(
        ip_address(address) in _network(text) for address in addresses if address for text in wanted
    ):
        return True
    return None if None in addresses else False


_network = lru_cache(ip_network)


def _worded(ends: Ends) -> str:
    source, destination = (
        f"{ip_address(address) if address else '?'}{'' if port in (None, ABSENT) else f' port {port}'}"
        for address, port in ((ends.source, ends.source_port), (ends.destination, ends.destination_port))
    )
    return f"from {source} to {destination}"
