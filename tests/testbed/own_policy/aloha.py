"""Slotted ALOHA as a policy file, into which a test puts lines of its own."""

from textwrap import dedent, indent

CLIQUE = {
    "slots": 400,
    "network": {"generate": {"kind": "clique", "links": 3}},
    "jobs": [{"name": "pkt", "size": 1, "deadline": 100, "rate": 0.9}],
    "mac": {"super_slot": 1},
    "phy": {"packet_bytes": 24},
}

_TEXT = """\
import math
from typing import NamedTuple
import numpy as np
from mac.toolkit import *
{top}

class Policy{bases}:
    p: float = 0.3
{members}
    def exchanges(self, window, sequential):
        return [Exchange(0, 4, sequential)]

    def open_exchange(self, mac, node, step, slot):
{open_exchange}

    def close_exchange(self, mac, node, step, slot):
        node.held = NONE
        link = node.first_link
        if link < node.end_link and {draw} < self.p:
            node.held = link
{close_exchange}

    def weight(self, mac, flow, slot):
{weight}

    def manage_queue(self, mac, node, flow, slot, offered, served):
{manage_queue}
"""
_BODIES = {
    "open_exchange": "pass",
    "close_exchange": "",
    "weight": "return flow.backlog",
    "manage_queue": "return offered, 0",
}


def aloha(folder, top="", members="", draw="chance(mac, node, slot, 0)", bases="(NamedTuple)", **bodies):
    texts = {hook: indent(dedent(text), " " * 8) for hook, text in (_BODIES | bodies).items()}
    texts |= {"top": dedent(top), "members": indent(dedent(members), " " * 4), "draw": draw, "bases": bases}
    (folder / "mine.py").write_text(_TEXT.format(**texts))
    return folder / "mine.py"


def line_of(file, text):
    return next(number for number, line in enumerate(file.read_text().splitlines(), 1) if text in line)
