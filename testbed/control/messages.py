"""What passes between the controller and a node: a JSON part, then arrays as plain bytes.

The controller repeats its order and the node its answer, several times a second. Either can then be
lost, or its sender restarted, and each is the other's heartbeat.
"""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError

from testbed.model.configs import Assignment
from testbed.model.reports import Count, Extras, Submission

MAX_MESSAGE_BYTES = 256 << 20


class MessageError(ValueError):
    """The peer sent something that is not a message."""


class _Message(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")


class Order(_Message):
    build: str
    run: Annotated[str, Field(pattern=r"^[0-9a-f-]{1,40}$")]
    attempt: Count = 0  # rises when the controller has given up on the node
    start: FiniteFloat | None = None  # the host time of slot 0
    stop: bool = False
    submissions: list[Submission] = []
    sent_at: FiniteFloat = 0.0
    assignment: Assignment | None = None  # only for a node that has said that it is idle
    have: Count = 0  # the controller has the reports of all slots before this


class ReportHead(_Message):
    slot: Count
    end: Count
    health: dict[str, int]
    extras: Extras


class Answer(_Message):
    build: str
    attempt: Count = 0
    asked_at: FiniteFloat = 0.0  # the order's `sent_at`
    clock: FiniteFloat = 0.0
    # "refused": the user's policy is at fault, and not the node.
    state: Literal["idle", "busy", "preparing", "ready", "running", "done", "failed", "refused"] = "idle"
    failure: str = ""
    taken: Count = 0  # the last ticket that it has
    first_slot: Count | None = None  # in real time, once it knows
    reports: list[ReportHead] = []  # each has two more parts: its events and its flows


M = TypeVar("M", bound=BaseModel)


def parse(kind: type[M], part: bytes) -> M:
    try:
        return kind.model_validate_json(part)
    except ValidationError as error:
        raise MessageError(f"not a valid {kind.__name__.lower()}: {error.errors()[0]['msg']}") from None


@cache
def build() -> str:
    """The version, and a digest that also tells apart two checkouts in which someone edited a rule."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("firmware_host", "mac", "phy", "sim_backend", "testbed"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('intentmac')}+{digest.hexdigest()[:8]}"
