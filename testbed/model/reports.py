"""What a node says of each stride."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from mac.events import Event, Events, in_order
from mac.jit import columns, table
from mac.state import Flow
from testbed.control.messages import Extras

STRIDE = 8
DETAILED_SLOTS = 256  # from the start, in which every burst is kept for the timeline
EVENT_ROW = columns(table(Event, 0)).dtype
FLOW_ROW = columns(table(Flow, 0)).dtype


class Report(NamedTuple):
    node: int
    slot: int
    end: int
    events: Events
    flows: np.ndarray[Any, Any]  # the node's rows of `Flow`, as they stood at the end
    health: Counter[str]  # since its last report
    extras: Extras = Extras()


def merge_events(logs: list[Events]) -> Events:
    return in_order(np.concatenate([np.zeros(0, EVENT_ROW), *logs], dtype=EVENT_ROW))
