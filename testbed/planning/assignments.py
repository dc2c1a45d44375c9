"""What each node is told: what all must agree on, and what is its own."""

import math
from typing import Any

from firmware_host.sdr.beacon_plan import BeaconPlan
from mac.config import queues_of
from phy.frames import LINK_IDS
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from sim_backend.decoding import kept_share
from testbed.errors import InputError
from testbed.model.configs import Assignment, NodeConfig, SharedConfig, Shares, Waveform
from testbed.model.reports import MOST_WAITING
from testbed.planning.planned import PlannedScenario
from testbed.scenario.decoding import modem_decoding
from testbed.scenario.radios import time_masters


def assignments_for(scenario: PlannedScenario, **terms: Any) -> list[Assignment]:
    """By node. `terms` are the fields of an `Assignment` that are the same for all."""
    spec, network, timeline = scenario.spec, scenario.network, scenario.timeline
    if len(network.links) > LINK_IDS:
        raise InputError(f"network.links: frames can name {LINK_IDS} links. Use the sim backend.")
    if scenario.policy.recipe.is_scheduled_centrally:
        raise InputError(f"mac.policy: {spec.mac.policy} is centralised, and runs on the sim backend alone.")
    count, network_id = len(network.nodes), scenario.network_id
    masters = time_masters(spec.radio, network) if spec.radio and timeline.beacons else None
    shared = SharedConfig(
        spec.name,
        network_id,
        count,
        scenario.slots,
        scenario.cuts,
        [job.name for job in spec.jobs],
        scenario.settings,
        scenario.policy.config,
        timeline,
        masters
        and BeaconPlan(network_id, count, timeline.beacons, timeline.period, max(masters.hops.values())),
        Waveform(*(getattr(spec.phy, key) for key in Waveform._fields)),
        scenario.faults,
    )
    return [
        Assignment(shared, _node_config(scenario, node, bool(masters and node in masters.nodes)), **terms)
        for node in range(count)
    ]


def kept_on_the_way_to(
    scenario: PlannedScenario, node: int, in_survey: bool
) -> dict[int, tuple[Shares, Shares]]:
    """For a channel of our own making, which knows strengths and no delivery ratios."""
    network = scenario.network
    kept = [_kept_over_time(scenario, sender, node) for sender in range(len(network.nodes))]
    # A survey's frames name their sender in place of a link.
    ends = [(sender, sender) for sender in range(len(network.nodes))] if in_survey else network.ends.tolist()
    return {link: (kept[tx], kept[rx]) for link, (tx, rx) in enumerate(ends) if kept[tx] or kept[rx]}


def _kept_over_time(scenario: PlannedScenario, sender: int, listener: int) -> Shares:
    """Empty for a path that keeps all. As in the simulator, a frame's time is the middle of its head."""
    physics, phy, ends = scenario.network.physics, scenario.spec.phy, (sender, listener)
    if physics and scenario.air_changes and ends in physics.changes:
        rows = physics.changes[ends].tolist()
    elif physics and ends in physics.delivery:
        rows = [[0.0, scenario.network.gains_db[sender].get(listener, -math.inf), physics.delivery[ends]]]
    else:
        return []
    decoding, shares = modem_decoding(scenario.spec), Shares()
    to_the_head = phy.guard + HALF_SPAN + phy.burst_format.head_symbols * SAMPLES_PER_SYMBOL / 2
    for seconds, snr_db, delivery in rows:
        has_ratio = snr_db > -math.inf and not math.isnan(delivery)
        share = float(kept_share(decoding, 10 ** (snr_db / 10), delivery)) if has_ratio else 1.0
        if not shares or share != shares[-1][1]:
            shares.append((math.ceil(seconds * phy.sample_rate - to_the_head), share))
    return shares if any(share < 1 for _, share in shares) else []


def _mailbox_size(scenario: PlannedScenario, flow: int) -> int:
    """Unless the user limits a slot's messages, as many may wait as the MAC takes in half a deadline."""
    _, job_type, _, config = scenario.flows[flow]
    ample = min(config.max_arrivals * (config.deadline // 2), MOST_WAITING)
    return scenario.spec.jobs[job_type].max_arrivals or ample


def _node_config(scenario: PlannedScenario, node: int, keeps_the_time: bool) -> NodeConfig:
    links, radio, turns = scenario.node_links[node], scenario.spec.radio, scenario.policy.turns
    sent, inbound = [queue.id for queue in queues_of(links.outbound)], queues_of(links.inbound)
    passing = scenario.queues.flows[[*sent, *(queue.id for queue in inbound)]].tolist()
    ending = scenario.queues.flows[[queue.id for queue in inbound if not queue.hop.after]].tolist()
    real = scenario.application_flows
    sources, replay, _ = scenario.arrivals_of(sent)
    return NodeConfig(
        scenario.network.nodes[node],
        links,
        {link.id: scenario.network.links[link.id].name for link in (*links.outbound, *links.inbound)},
        sources,
        replay.tolist(),
        [switch for switch in scenario.switches if switch.node == node],
        None if turns is None else turns[:, [link.id for link in links.outbound]].tolist(),
        {flow: _mailbox_size(scenario, flow) for flow in passing if flow in real},
        {flow: scenario.gateways[flow].listen for flow in sent if flow in scenario.gateways},
        {flow: scenario.gateways[flow].deliver for flow in ending if flow in scenario.gateways},
        scenario.tuns.get(node),
        radio.model_dump() | scenario.node_specs[node].model_dump(exclude={"tun", "address"})
        if radio
        else {},
        keeps_the_time,
    )
