"""Checks that several parts of a scenario need."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from pydantic import BaseModel

from testbed.errors import KeyProblemError, suggest


def index_names(names: Sequence[str], key: str) -> dict[str, int]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise KeyProblemError(key, f"the name {repeated[0]!r} is used twice. Rename one.")
    return {name: index for index, name in enumerate(names)}


def look_up(name: str, known: Mapping[str, int], what: str, key: str) -> int:
    if name not in known:
        raise KeyProblemError(key, f"there is no {what} {name!r}. {suggest(name, known)}")
    return known[name]


def by_name(
    value: float | dict[str, float], ids: Mapping[str, int], what: str, absent: float, key: str
) -> list[float]:
    """One number for all links or nodes, or a table of them in which some may be left out."""
    if not isinstance(value, dict):
        return [value] * len(ids)
    values = [absent] * len(ids)
    for name, number in value.items():
        values[look_up(name, ids, what, key)] = number
    return values


def require(section: BaseModel, names: Iterable[str], key: str, reason: str) -> None:
    for name in names:
        if getattr(section, name) is None:
            raise KeyProblemError(f"{key}.{name}", f"missing, and needed {reason}. Add it.")


def forbid(section: BaseModel, names: Iterable[str], key: str, reason: str) -> None:
    """A key that would have no effect is a misunderstanding, and must not pass in silence."""
    for name in names:
        if getattr(section, name) is not None:
            raise KeyProblemError(f"{key}.{name}", f"has no meaning {reason}. Remove it.")
