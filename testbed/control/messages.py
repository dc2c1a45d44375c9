"""What passes between the controller and a node: a JSON part, then arrays as plain bytes.

The controller repeats its order and the node its answer, several times a second. Either can then be
lost, or its sender restarted, and each is the other's heartbeat.
"""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError

from phy.radio import Clue, Sensed

MAX_MESSAGE_BYTES = 256 << 20
NO_FRAME = -1

Count = Annotated[int, Field(ge=0, lt=2**62)]
FileName = Annotated[str, Field(pattern=r"^[a-z0-9-]+\.(toml|csv|py)$")]


class MessageError(ValueError):
    """The peer sent something that is not a message."""


class _Message(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")


class Taps(_Message):
    """What a run wants of its nodes beyond their events."""

    pcap: bool = False
    relay: bool = False  # the applications' messages that are delivered
    iq_node: Count | None = None
    iq_name: Annotated[str, Field(pattern=r"^[a-z0-9-]+$")] = "iq"
    iq_bytes: Count = 0


class SentFrame(NamedTuple):
    tick: Count
    slot: Count
    frame: bytes


class Submission(NamedTuple):
    ticket: Count
    flow: Count
    message: bytes


class Receipt(NamedTuple):
    ticket: int
    flow: int
    sequence: int  # of the job that it became; below 0 if it was refused
    slot: int


class Said(NamedTuple):
    tick: Count  # of its window
    kind: Count
    link: Count


class Noticed(NamedTuple):
    """A window that was not plainly silent."""

    tick: Count
    sensed: Sensed
    power: float = 0.0
    kind: int = NO_FRAME  # of a frame of this run
    link: int = NO_FRAME
    clue: Clue | None = None


class OwnDelay(NamedTuple):
    given: int | None
    measured: int | None


class Log(_Message):
    """What a node's radio did in a stride, for the diagnosis."""

    said: list[Said] = []
    noticed: list[Noticed] = []
    has_time: bool = True
    time_check: Noticed | None = None  # a few times a second: the best that it heard of beacons
    delay: OwnDelay | None = None  # in an SDR's first report


class Extras(_Message):
    log: Log = Log()
    frames: list[SentFrame] = []
    receipts: list[Receipt] = []
    deliveries: list[tuple[Count, bytes]] = []  # each with its flow


class Job(_Message):
    taps: Taps = Taps()
    files: dict[FileName, str]
    node: Count
    backend: Literal["gnuradio", "virtual", "hardware"]
    task: Literal["run", "survey"] = "run"
    folder: str  # of the sample ports, or of a virtual air
    speed: Annotated[float, Field(gt=0, le=1)] = 1.0
    patience: Annotated[float, Field(gt=0, le=86400)]
    lasting_channel: bool = False  # the flowgraph is the user's, and may have served an earlier run
    # For a node in lock step that the controller started. It sends nothing on the air, and ends with it.
    outwaits_controller: bool = False


class Order(_Message):
    build: str
    run: Annotated[str, Field(pattern=r"^[0-9a-f-]{1,40}$")]
    attempt: Count = 0  # rises when the controller has given up on the node
    start: FiniteFloat | None = None  # the host time of slot 0
    stop: bool = False
    submissions: list[Submission] = []
    sent_at: FiniteFloat = 0.0
    job: Job | None = None  # only for a node that has said that it is idle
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
    state: Literal["idle", "busy", "preparing", "ready", "running", "done", "failed"] = "idle"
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
