"""The two ways in which a command fails."""

import reprlib
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Something that the user gave is wrong. The message names where, and the cure."""


class RunError(RuntimeError):
    """The input was good, and the run failed."""


class PolicyError(InputError):
    """A user's policy did something wrong. The message names its file."""


class ArgumentError(InputError, TypeError):
    """A function of the API got a keyword or a type that it does not take."""


class KeyProblemError(InputError):
    """An `InputError` about a scenario key, raised where the file's name is not known."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)

    def __str__(self) -> str:
        return ": ".join(self.args)


class DeadlineError(KeyProblemError):
    """The policy's slots are too long for a deadline, which another policy's may not be."""


def check_type(name: str, value: object, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise ArgumentError(
            f"{name} must be {wanted}, and is the {type(value).__name__} {reprlib.repr(value)}."
        )


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is not among the known ones."""
    choices = {choice.casefold(): choice for choice in known}
    if close := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean {choices[close[0]]!r}?"
    listed = list(choices.values())
    return f"Use one of: {', '.join(listed[:16])}{', ...' if len(listed) > 16 else '.'}"


def some_of(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def folded(word: str) -> str:
    """The same for the spellings of a key or keyword that people take for one."""
    return word.strip().casefold().replace("-", "_").replace(" ", "_")
