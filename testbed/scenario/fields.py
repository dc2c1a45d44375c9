"""The kinds of value that scenario keys take."""

import re
import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
)

from testbed.errors import folded
from testbed.scenario.units import PerSecond, Size, Time, has_unit


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    if isinstance(value, str) and re.search(r"\d,\d", value):
        raise ValueError("write it with a decimal point, and no comma")
    return (
        float(value) if isinstance(value, str) and re.fullmatch(r"\s*[\d.]+[eE][-+]?\d+\s*", value) else value
    )


def _digits_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def clean_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    if not name or any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise ValueError("write a name that is not empty and has no control characters")
    return name


def _keyword(value: object) -> object:
    return folded(value) if isinstance(value, str) else value


def _shape(value: object) -> str:
    return "<table>" if isinstance(value, dict | BaseModel) else "<single>"


# A union's tags appear in the place of an error; the brackets let `explain` leave them out.
SINGLE, TABLE, BY_SHAPE = Tag("<single>"), Tag("<table>"), Discriminator(_shape)
ANY_SPELLING: Any = BeforeValidator(_keyword)
AS_NUMBER: Any = BeforeValidator(_number)

Whole = Annotated[int, AS_NUMBER]
Number = Annotated[float, AS_NUMBER]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_digits_as_text), AfterValidator(clean_name)]
FileName = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$")]
Seed = Annotated[Whole, Field(ge=0, lt=2**63 - 1)]
Slot = Annotated[Whole, Field(ge=0, le=10**15)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(ge=1e-9, le=1e9)]
Rate = Annotated[Number, Field(ge=0, le=255)]
T = TypeVar("T")
OneOrByName = Annotated[Annotated[T, SINGLE] | Annotated[dict[Name, T], TABLE], BY_SHAPE]
# Either a plain number, or text with a unit.
_BY_UNIT = Discriminator(lambda value: "<table>" if has_unit(value) else "<single>")
_AsTime = Annotated[Time, PlainValidator(Time), PlainSerializer(str)]
_AsSize = Annotated[Size, PlainValidator(Size), PlainSerializer(str)]
_AsPerSecond = Annotated[PerSecond, PlainValidator(PerSecond), PlainSerializer(str)]
OrTime = Annotated[Annotated[T, SINGLE] | Annotated[_AsTime, TABLE], _BY_UNIT]
OrBytes = Annotated[Annotated[T, SINGLE] | Annotated[_AsSize, TABLE], _BY_UNIT]
Rates = OneOrByName[Annotated[Annotated[Rate, SINGLE] | Annotated[_AsPerSecond, TABLE], _BY_UNIT]]
OneOrMore = Annotated[list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Weights = OneOrByName[Positive]
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Tap = Annotated[
    Annotated[Number, SINGLE] | Annotated[list[Number], Field(min_length=2, max_length=2), TABLE],
    Discriminator(lambda value: "<table>" if isinstance(value, list) else "<single>"),
]
