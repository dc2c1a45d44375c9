"""Dotted keys, as `--set` takes them."""

import copy
import tomllib
from typing import Any

from testbed.errors import InputError, KeyProblemError, folded, suggest


def parse_assignment(text: str) -> tuple[str, object]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text!r}: write KEY=VALUE, such as --set mac.V=20.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def set_key(document: dict[str, Any], key: str, value: object) -> None:
    """In a list of tables, a part of the key picks one by name or index; left out, it means all."""
    _assign(document, _parts(key), value, key)


def _parts(key: str) -> list[str]:
    """As in TOML, quotes keep a name that has a dot in it together."""
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except ValueError:
        return key.split(".")
    parts = []
    while isinstance(nested, dict) and nested:
        part, nested = nested.popitem()
        parts.append(part)
    return parts or [key]


def _assign(container: object, parts: list[str], value: object, key: str) -> None:
    part, rest = parts[0], parts[1:]
    if isinstance(container, dict):
        alike = [name for name in container if folded(name) == folded(part)]
        part = alike[0] if len(alike) == 1 else part
        if rest:
            _assign(container.setdefault(part, {}), rest, value, key)
        else:
            container[part] = copy.deepcopy(value)
    elif isinstance(container, list) and container and all(isinstance(row, dict) for row in container):
        if rest:
            row = _pick(container, part, key)
            _assign(row, rest, value, key)
        else:
            for row in container:
                _assign(row, parts, value, key)
    else:
        raise KeyProblemError(key, f"what comes before {part!r} is not a table. Set that as a whole.")


def _pick(rows: list[dict[str, Any]], part: str, key: str) -> dict[str, Any]:
    labelled = {str(index): row for index, row in enumerate(rows)}
    labelled |= {str(row["name"]): row for row in rows if "name" in row}
    labelled = {name.casefold(): row for name, row in labelled.items()} | labelled
    part = part if part in labelled else part.casefold()
    if part not in labelled:
        raise KeyProblemError(key, f"no entry is called {part!r}. {suggest(part, labelled)}")
    return labelled[part]
