"""The radio that a node runs on."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import zmq

from phy.loopback.port import LoopbackPort
from phy.modem.radio import ModemRadio, lead_in
from phy.radio import Radio
from testbed.scenario.resolve import Scenario


def open_loopback(
    stack: ExitStack, scenario: Scenario, node: int, ports: Path, patience: float, check: Callable[[], None]
) -> Radio:
    context = zmq.Context()
    stack.callback(context.destroy, linger=0)
    shape, channel = scenario.spec.phy.burst_format, scenario.channel
    ratios = channel.tx_ratios[node], channel.rx_ratios[node]
    port = LoopbackPort(context, ports, node, lead_in(shape), ratios, patience, check)
    return ModemRadio(port, shape, scenario.spec.phy.false_alarm)
