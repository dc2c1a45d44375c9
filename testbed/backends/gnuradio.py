"""The `gnuradio` backend: every frame crosses a flowgraph as samples."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from phy.host.processes import Helper
from phy.host.environment import allow_many_open_files, scratch_folder
from phy.host.libraries import GNU_RADIO, python_for
from phy.loopback.channel import start_built_in, start_own
from phy.modem.radio import warm_up
from testbed.planning.options import Options
from testbed.backends.radios import RadioBackend, Source
from testbed.backends.stepped import compile_nodes
from testbed.errors import InputError
from testbed.control.controller import Controller
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
from testbed.control.messages import Job
from testbed.node.stations import open_loopback
from testbed.scenario.resolve import Scenario

MAX_NODES = 100


@contextmanager
def on_gnuradio(scenario: Scenario, options: Options) -> Iterator[RadioBackend]:
    _check(scenario, options)
    allow_many_open_files()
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
        watched: list[Helper | Controller] = []

        def check() -> None:
            options.check()
            for peer in watched:
                peer.check()

        if options.channel:
            watched.append(stack.enter_context(start_own(options.channel, ports, scratch)))
        elif options.ports:
            logging.getLogger("intentmac").info("Waiting for a flowgraph on the ports in %s.", ports)
        else:
            watched.append(stack.enter_context(start_built_in(scenario.channel, ports, scratch)))

        files = scenario.files()
        jobs = {
            node: Job(
                files=files,
                node=node,
                backend="gnuradio",
                folder=str(ports),
                patience=options.patience,
                taps=options.taps,
                lasting_channel=lasting,
                outwaits_controller=not scenario.node_specs[node].address,
            )
            for node in nodes
            if options.processes or scenario.node_specs[node].address
        }
        # A node that is missing must be named before the channel, which waits for it, is blamed.
        patience = options.patience * (2 if jobs else 1)
        harnesses = [
            Harness(stack, scenario, node, options.taps, options.logs or scratch)
            for node in nodes
            if node not in jobs
        ]
        radios = {
            harness: open_loopback(stack, scenario, harness, ports, patience, check, lasting)
            for harness in harnesses
        }
        sources: list[Source] = [NodeGroup(scenario, radios).begin()] if radios else []
        if jobs:
            controller = stack.enter_context(
                Controller(scenario, list(jobs.values()), options, scratch, check)
            )
            watched.append(controller)
            controller.start()
            sources.append(controller)
        yield RadioBackend(scenario, sources)


def _check(scenario: Scenario, options: Options) -> None:
    if (count := len(scenario.network.nodes)) > MAX_NODES:
        raise InputError(f"network: {count} nodes, and the loopback takes {MAX_NODES}. Use the sim backend.")
    if options.channel and not options.channel.is_file():
        raise InputError(f"--channel {options.channel}: no such file. Name a .grc or .py flowgraph.")
    if options.ports and not options.ports.is_dir():
        raise InputError(f"--ports {options.ports}: no such folder. Create it.")
    if options.channel or not options.ports:
        python_for(GNU_RADIO)
