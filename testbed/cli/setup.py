"""The lines with which `run` and `check` begin."""

from testbed.cli.terminal import stdout
from testbed.errors import some_of
from testbed.planning.air_advice import neglect_db
from testbed.planning.planned import PlannedScenario
from testbed.scenario.units import worded_rate, worded_time

_MOST_NAMED = 20


def show_setup(scenario: PlannedScenario) -> None:
    spec, mac, network = scenario.spec, scenario.spec.mac, scenario.network
    joined = (
        f"{sum(map(len, network.conflicts)) // 2:,} conflicts"
        if network.physics is None
        else f"{sum(map(len, network.gains_db)):,} paths"
    )
    copies = f", {mac.ack_copies} copies of each ACK" if mac.ack_copies != 1 else ""
    stdout.print(
        f"{spec.name}: {len(network.links):,} links, {joined}, {scenario.slots:,} slots "
        f"({worded_time(scenario.slots * scenario.clock.slot)}), seed {spec.seed}\n"
        f"{_routes(scenario)}{_air(scenario)}{_changes(scenario)}"
        f"policy {mac.policy}: V = {mac.V:g}, T = {mac.super_slot}, W = {mac.window}, {mac.contention}, "
        f"{'pipelined' if mac.pipelined else 'unpipelined'}{copies}\n{_slot(scenario)}\n",
        soft_wrap=True,
    )


def _routes(scenario: PlannedScenario) -> str:
    if scenario.spec.routes is None:
        return ""
    count, hops, unrouted = len(scenario.routes), scenario.spec.longest_route, scenario.network.unrouted
    text = f"{count:,} routes of up to" if count > 1 else "1 route of"
    text += f" {hops} hop{'s' * (hops > 1)}, fixed for the whole run\n"
    if unrouted:
        names = some_of(list(map(repr, unrouted)), _MOST_NAMED)
        text += f"radios that no route takes, and that are left out: {names}\n"
    return text


def _air(scenario: PlannedScenario) -> str:
    physics, decode_db = scenario.network.physics, scenario.spec.channel.decode_db
    if physics is None:
        return ""
    rule = "by the modem's measured curves" if decode_db == "modem" else f"from an SINR of {decode_db:g} dB"
    text = f"in the simulator, frames decode {rule}"
    if physics.neglected:
        text += f"; the paths left out would lower an SINR by at most {neglect_db(physics.neglected):.2f} dB"
    if physics.unused and not scenario.spec.routes:
        names = some_of(list(map(repr, physics.unused)), _MOST_NAMED)
        text += f"\nradios of the file that no link uses, and that are left out: {names}"
    return text + "\n"


def _changes(scenario: PlannedScenario) -> str:
    channel, physics, parts = scenario.spec.channel, scenario.network.physics, []
    if channel.doppler:
        kind = f"Rician fading with K = {channel.k_factor:g}" if channel.k_factor else "Rayleigh fading"
        parts.append(f"{kind} at {channel.doppler:g} Hz")
    if physics and physics.changes:
        parts.append(f"measurements over time of {len(physics.changes):,} of its paths")
    if physics and physics.tracks and scenario.spec.network.path_loss:
        parts.append(f"the movement of {len(physics.tracks):,} of its radios")
    if names := [repr(own.spec.name) for own in scenario.intruders]:
        parts.append(f"the interferer{'s' * (len(names) > 1)} {some_of(names, _MOST_NAMED)}")
    if parts and not physics:
        parts[-1] += f"; the graph's edges are then paths of {channel.snr_db:g} dB, whose powers add"
    return f"the scenario's air changes with {', and '.join(parts)}\n" if parts else ""


def _slot(scenario: PlannedScenario) -> str:
    shares, phy = scenario.timeline.shares(), scenario.spec.phy
    bit_rate = scenario.spec.radio and scenario.spec.radio.bit_rate
    rate = f"{bit_rate:g} bit/s" if bit_rate else worded_rate(phy.sample_rate)
    if not bit_rate and phy.scheme != phy.scheme.robust:
        rate += f" in {phy.scheme.name}"
    return (
        f"A slot lasts {worded_time(scenario.clock.slot)}, and carries {phy.packet_bytes} bytes at {rate}.\n"
        f"Control takes {1 - shares['data']:.1%} of airtime; {shares['turnaround']:.1%} is turnarounds of "
        f"{(phy.turnaround or 0) * 1e3:g} ms."
    )
