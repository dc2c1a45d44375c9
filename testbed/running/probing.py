"""`intentmac probe`: one node's device measured, and what to set because of it."""

import math
from collections.abc import Iterator

import tomli_w

from firmware_host.sdr.probe import TRIES, Timing, probe
from testbed.backends.devices import device_assignments
from testbed.errors import InputError
from testbed.node.stations import open_sdr
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.scenario.checks import look_up
from testbed.scenario.radios import frame_driver

_SECONDS_TO_DECODE = 0.002  # a 1500-byte packet, and then to modulate one


def probe_node(scenario: PlannedScenario, name: str, options: Options) -> Timing:
    node = look_up(name, scenario.network.node_ids, "node", "NODE")
    if driver := frame_driver(scenario.spec.radio):
        raise InputError(
            f"radio.driver: {driver.noun} has no clock to probe. Raise radio.slack until no frame strays."
        )
    with (
        device_assignments(scenario, options, "run") as (assignments, _),
        open_sdr(assignments[node], options.check) as device,
    ):
        return probe(device, scenario.spec.phy.burst_format)


def advice(name: str, timing: Timing) -> Iterator[str]:
    """Findings as comments, then settings, so that it can be pasted into a scenario."""
    if not timing.notices_late:
        yield "# A late burst goes unnoticed: the device ignores its time, or drops it silently."
    else:
        if timing.assumed_lead:
            yield (
                "# The device never reports a late burst, so its driver withholds any that is due in under "
                f"{timing.assumed_lead * 1e3:.0f} ms.\n# These times show that rule and the host."
            )
        yield f"# A late burst is noticed. The least times at which none of {TRIES} was late:"
        for what, seconds in (("lead time", timing.lead), ("turnaround", timing.turnaround)):
            yield f"#   {what}: {'over 128' if seconds is None else f'{seconds * 1e3:.2f}'} ms"
    settings: dict[str, object] = {}
    if timing.turnaround is not None:
        # Twice what so few tries show, for the rarer stalls of a host.
        seconds = max(2 * timing.turnaround, timing.least_turnaround) + _SECONDS_TO_DECODE
        settings["phy"] = {"turnaround": math.ceil(1e3 * seconds) / 1e3}
        settings["mac"] = {"contention": "batched", "pipelined": True}
    if timing.delay is None:
        yield "# It does not hear its own bursts, so its delay is unknown. Raise phy.guard to 200 instead."
    else:
        settings["nodes"] = {name: {"delay": timing.delay}}
    yield tomli_w.dumps(settings).rstrip()
