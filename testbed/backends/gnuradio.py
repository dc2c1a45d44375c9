"""The `gnuradio` backend: every frame crosses a flowgraph as samples."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from phy.host.environment import allow_many_open_files, scratch_folder
from phy.host.libraries import GNU_RADIO, python_for
from phy.host.processes import Helper
from phy.loopback.channel import start_built_in, start_own
from phy.modem.radio import lead_in, warm_up
from testbed.backends.gain_feed import Feeder, Gains
from testbed.backends.radios import RadioBackend, Reporter
from testbed.backends.stepped import compile_nodes
from testbed.control.controller import Controller
from testbed.errors import InputError
from testbed.model.configs import Assignment
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
from testbed.node.stations import open_loopback
from testbed.planning.assignments import assignments_for, kept_on_the_way_to
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario

MAX_NODES = 100
_FILES_FOR_A_NODE = 10  # and about as many for the process itself


@contextmanager
def on_gnuradio(scenario: PlannedScenario, options: Options) -> Iterator[RadioBackend]:
    _check(scenario, options)
    in_this_process = sum(not (options.processes or node.address) for node in scenario.node_specs)
    allow_many_open_files(_FILES_FOR_A_NODE * (in_this_process + 1))
    warm_up(scenario.spec.phy.burst_format)
    compile_nodes(scenario)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(scratch_folder()))
        ports = options.ports.absolute() if options.ports else scratch
        stack.enter_context(options.claim(ports))
        # A flowgraph that the user started can outlive a run, with that run's samples in it.
        lasting = options.ports is not None and options.channel is None
        nodes = range(len(scenario.network.nodes))
        for node in nodes:
            stack.callback((ports / f"tx-{node}").unlink, missing_ok=True)
        watched: list[Helper | Controller | Feeder] = []

        def check() -> None:
            options.check()
            for peer in watched:
                peer.check()

        if options.channel:
            watched.append(stack.enter_context(start_own(options.channel, ports, scratch)))
        elif options.ports:
            logging.getLogger("intentmac").info("Waiting for a flowgraph on the ports in %s.", ports)
        else:
            pipe = scratch / "gains" if scenario.air_changes else None
            if pipe:
                watched.append(feeder := stack.enter_context(Feeder(Gains(scenario))))
                feeder.into_pipe(pipe, -lead_in(scenario.spec.phy.burst_format))
            watched.append(stack.enter_context(start_built_in(scenario.channel, ports, scratch, pipe)))

        terms = {"folder": str(ports), "patience": options.patience, "taps": options.taps}
        terms |= {"lasting_channel": lasting, "is_paced": bool(scenario.application_flows)}
        here: list[Assignment] = []
        elsewhere: list[Assignment] = []
        for node, assignment in enumerate(assignments_for(scenario, backend="gnuradio", **terms)):
            address = scenario.node_specs[node].address
            (elsewhere if options.processes or address else here).append(
                replace(
                    assignment,
                    outwaits_controller=not address,
                    clock_ratios=(scenario.channel.tx_ratios[node], scenario.channel.rx_ratios[node]),
                    kept_shares=kept_on_the_way_to(scenario, node, in_survey=False),
                )
            )
        # A node that is missing must be named before the channel, which waits for it, is blamed.
        patience = options.patience * (2 if elsewhere else 1)
        harnesses = [Harness(stack, assignment, options.logs or scratch) for assignment in here]
        radios = {harness: open_loopback(harness, patience, check) for harness in harnesses}
        sources: list[Reporter] = [NodeGroup(radios).begin()] if radios else []
        if elsewhere:
            controller = stack.enter_context(Controller(scenario, elsewhere, options, scratch, check))
            watched.append(controller)
            controller.start()
            sources.append(controller)
        yield RadioBackend(scenario, sources)


def _check(scenario: PlannedScenario, options: Options) -> None:
    if (count := len(scenario.network.nodes)) > MAX_NODES:
        raise InputError(f"network: {count} nodes, and the loopback takes {MAX_NODES}. Use the sim backend.")
    if options.channel and not options.channel.is_file():
        raise InputError(f"--channel {options.channel}: no such file. Name a .grc or .py flowgraph.")
    if options.ports and not options.ports.is_dir():
        raise InputError(f"--ports {options.ports}: no such folder. Create it.")
    if options.channel or not options.ports:
        python_for(GNU_RADIO)
