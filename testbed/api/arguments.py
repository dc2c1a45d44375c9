"""What the functions of the API take in common."""

from collections.abc import Collection, Mapping
from typing import Any

from testbed.errors import ArgumentError, suggest
from testbed.planning.load import checked_overrides

Overrides = Mapping[str, object] | None

SHORTHANDS = {"policy": "mac.policy", "slots": "slots", "duration": "duration", "seed": "seed"}


def split_keywords(
    overrides: Overrides, keywords: Mapping[str, Any], others: Collection[str]
) -> tuple[dict[str, object], dict[str, Any]]:
    """The scenario keys, with those that a keyword stands for, and the `others` among the keywords."""
    if unknown := keywords.keys() - {*SHORTHANDS, *others}:
        cure = suggest(min(unknown), [*SHORTHANDS, "overrides", *others])
        raise ArgumentError(f"There is no keyword {min(unknown)!r}. {cure} Scenario keys go in `overrides`.")
    given = {key: keywords[name] for name, key in SHORTHANDS.items() if keywords.get(name) is not None}
    if "slots" in given and "duration" in given:
        raise ArgumentError("slots and duration both give the length of the run. Leave one out.")
    keys = {key: value for key, value in checked_overrides(overrides).items() if key not in given}
    return keys | checked_overrides(given), {name: keywords[name] for name in others if name in keywords}
