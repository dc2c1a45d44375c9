"""Checks that several parts of a scenario need."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from testbed.errors import InputError, KeyProblemError, suggest

T = TypeVar("T")


class Names(dict[str, int]):
    """Each name's place in a list."""

    noun = ""  # in errors, in place of the caller's
    unrouted: Collection[str] = ()  # radios that were left out

    @cached_property
    def by_lower_case(self) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for name in self:
            alike.setdefault(name.casefold(), []).append(name)
        return alike


def index_names(names: Sequence[str], key: str) -> Names:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise KeyProblemError(key, f"the name {repeated[0]!r} is used twice. Rename one.")
    return Names((name, index) for index, name in enumerate(names))


def look_up(name: str, known: Names, what: str, key: str) -> int:
    """In any letter case, unless that could mean two."""
    alike = [name] if name in known else known.by_lower_case.get(name.casefold(), [])
    if len(alike) != 1:
        if name in known.unrouted:
            raise KeyProblemError(key, f"no route takes {name!r}, so it is not in the run. Name another.")
        raise KeyProblemError(key, f"there is no {known.noun or what} {name!r}. {suggest(name, known)}")
    return known[alike[0]]


def spelled_in(file: Path, nodes: Sequence[str], names: Iterable[str]) -> list[str]:
    """Each node's name as that file has it, which may be in another letter case."""
    known = Names((name, index) for index, name in enumerate(dict.fromkeys(names)))
    spellings = list(known)
    try:
        found = [spellings[look_up(node, known, "node", str(file))] for node in nodes]
    except KeyProblemError as error:
        raise InputError(f"{error} If the links name it rightly, add it to that file.") from None
    if twice := [name for name, count in Counter(found).items() if count > 1]:
        raise InputError(f"{file}: {twice[0]!r} could be two nodes that differ in letter case. Rename one.")
    return found


def by_name(value: T | dict[str, T], ids: Names, what: str, absent: T, key: str) -> list[T]:
    """One number for all links or nodes, or a table of them in which some may be left out."""
    if not isinstance(value, dict):
        return [value] * len(ids)
    values = [absent] * len(ids)
    places = [look_up(name, ids, what, key) for name in value]
    if len(set(places)) < len(places):
        raise KeyProblemError(key, f"names a {ids.noun or what} twice, in different letter case. Remove one.")
    for place, number in zip(places, value.values(), strict=True):
        values[place] = number
    return values


def require(section: BaseModel, names: Iterable[str], key: str, reason: str) -> None:
    for name in names:
        if getattr(section, name) is None:
            raise KeyProblemError(f"{key}.{name}", f"missing, and needed {reason}. Add it.")


def forbid(section: BaseModel, names: Iterable[str], key: str, reason: str) -> None:
    """A key that would have no effect is a misunderstanding, and must not pass in silence."""
    for name in names:
        if getattr(section, name) is not None:
            raise KeyProblemError(f"{key}.{name}".lstrip("."), f"has no meaning {reason}. Remove it.")
