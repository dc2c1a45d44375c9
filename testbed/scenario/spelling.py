"""Keys in any letter case, and with dashes or spaces for underscores."""

from collections.abc import Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from testbed.errors import KeyProblemError, folded


def respelled(value: Any, annotation: Any, place: Sequence[object] = ()) -> Any:
    """The document with the schema's own spelling of each key. Users' names stay as they are."""
    for kind in _alternatives(annotation):
        if (
            isinstance(value, list)
            and get_origin(kind) is list
            and any(isinstance(item, dict) for item in value)
        ):
            return [respelled(item, get_args(kind)[0], [*place, index]) for index, item in enumerate(value)]
        if isinstance(value, dict) and get_origin(kind) is dict:
            return {name: respelled(item, get_args(kind)[1], [*place, name]) for name, item in value.items()}
        if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
            return _section(value, kind, place)
    return value


def _section(table: dict[str, Any], model: type[BaseModel], place: Sequence[object]) -> dict[str, Any]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names, result = {folded(name): name for name in fields}, {}
    for key, value in table.items():
        name = names.get(folded(key), key)
        if name in result:
            raise KeyProblemError(".".join(map(str, [*place, key])), f"is {name} a second time. Remove one.")
        field = fields.get(name)
        result[name] = respelled(value, field.annotation, [*place, name]) if field else value
    return result


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation
