"""Pydantic's findings, as a key and a cure."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from testbed.errors import KeyProblemError, suggest

_MOST_SHOWN = 8
_TYPE_CURES = {
    "model_type": "write a table of keys",
    "dict_type": "write a table of keys",
    "list_type": "write a list in [brackets]; for job types or routes, a [[jobs]] or [[routes]] table each",
    "string_type": 'write text in "quotes"',
    "int_parsing": "write a whole number",
    "int_type": "write a whole number",
    "int_from_float": "write a whole number",
    "float_parsing": "write a number",
    "float_type": "write a number",
    "bool_parsing": "write true or false",
    "bool_type": "write true or false",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    # A misspelt key is also a missing one, and the misspelling is the news.
    found = sorted(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    lines = [str(_problem(details, model)) for details in found[:_MOST_SHOWN]]
    if len(found) > _MOST_SHOWN:
        lines.append(f"and {len(found) - _MOST_SHOWN} more")
    return "\n  ".join(lines)


def _problem(details: ErrorDetails, model: type[BaseModel]) -> KeyProblemError:
    place = [part for part in details["loc"] if part not in ("<single>", "<table>", "[key]")]
    key = ".".join(map(str, place))
    if details["type"] == "extra_forbidden":
        return KeyProblemError(key, f"unknown key. {suggest(str(place[-1]), _keys_at(model, place[:-1]))}")
    if details["type"] == "missing":
        return KeyProblemError(key, "missing. Add it; `intentmac init` writes an example.")
    cure = _TYPE_CURES.get(details["type"], details["msg"].removeprefix("Value error, "))
    cure = cure.replace("Input should", "It must").replace(" after validation", "")
    cure += "" if cure.endswith((".", "?")) else "."
    return KeyProblemError(key, f"{reprlib.repr(details['input'])} will not do. {cure[0].upper()}{cure[1:]}")


def _keys_at(model: type[BaseModel], place: Sequence[int | str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = next(_models_in(model.model_fields[str(part)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
