"""What is legal in a physical network, and likely to disappoint."""

import math
from collections import defaultdict
from collections.abc import Iterator

from phy.frames import FrameKind
from sim_backend.decoding import Decoding, chance_of_decoding
from testbed.errors import some_of
from testbed.planning.media import shares_delivered
from testbed.planning.planned import PlannedScenario
from testbed.scenario.decoding import LEAST_WORKING_SHARE, simulated_decoding, worded_strength
from testbed.scenario.network import Network
from testbed.scenario.radios import time_masters
from testbed.scenario.spec import ScenarioSpec

_MOST_NAMED = 20
_SOUND_SHARE = 0.9
_NOTICEABLE_DB = 1.0
_UNSENSED_SNR_DB = -4.0
_DISTURBING_SNR_DB = -6.0  # takes a decibel off a listener's SINR


def air_warnings(scenario: PlannedScenario) -> Iterator[str]:
    spec, network = scenario.spec, scenario.network
    if network.physics is None:
        return
    yield from link_warnings(scenario.in_steady_noise, simulated_decoding(spec))
    if scenario.policy.recipe.contends and (exposed := list(_exposed(spec, network))):
        yield (
            f"Drowned by a sender that cannot sense its receiver, and never gives way: {_listed(exposed)}. "
            "Contention may leave such a link nothing."
        )
    if (error_db := neglect_db(network.physics.neglected)) > _NOTICEABLE_DB:
        yield (
            f"The weakest paths are left out, so an SINR can be up to {error_db:.1f} dB too high. "
            "To keep more of them, raise network.path_loss.strongest."
        )
    if spec.radio and spec.radio.sync == "beacon":
        master_of, names = time_masters(spec.radio, network).of_node, network.nodes
        near = ((a, b) for a in master_of for b in network.reached(a, _DISTURBING_SNR_DB))
        if pair := next(((a, b) for a, b in near if master_of[a] != master_of[b]), None):
            yield (
                f"{names[pair[0]]!r} disturbs {names[pair[1]]!r}, but no beacon decodes between their parts "
                "of the network. On devices their slots will not line up as they do in the simulator. "
                'Use radio.sync = "pps" or "gpsdo".'
            )


def _exposed(spec: ScenarioSpec, network: Network) -> Iterator[str]:
    decoding, inbound = simulated_decoding(spec), defaultdict(list)
    for link in network.links:
        inbound[link.rx].append(link)
    drowned: dict[str, str] = {}
    for sender in dict.fromkeys(link.tx for link in network.links):
        for name, tx, rx in (link for node in network.reached(sender, 0.0) for link in inbound[node]):
            if sender != tx and network.gains_db[rx].get(sender, -math.inf) < _UNSENSED_SNR_DB:
                alone, beside = (
                    chance_of_decoding(decoding, FrameKind.DATA, network.snr(tx, rx), interference)
                    for interference in (0.0, network.snr(sender, rx))
                )
                if beside < LEAST_WORKING_SHARE <= alone:
                    drowned.setdefault(name, network.nodes[sender])
    return (f"{name!r} (by {sender!r})" for name, sender in drowned.items())


def neglect_db(neglected: float) -> float:
    """The most by which so much power over the noise can lower an SINR, rounded up."""
    return math.ceil(1000 * math.log10(1 + neglected)) / 100


def link_warnings(network: Network, decoding: Decoding) -> Iterator[str]:
    weak, one_way, lossy = list[str](), list[str](), list[str]()
    shares = (shares_delivered(network, decoding, kind) for kind in (FrameKind.DATA, FrameKind.ACK))
    for (name, tx, rx), there, back in zip(network.links, *shares, strict=True):
        if there < LEAST_WORKING_SHARE:
            weak.append(f"{name!r} ({worded_strength(network, tx, rx)})")
        elif back < LEAST_WORKING_SHARE:
            one_way.append(f"{name!r} (back: {worded_strength(network, rx, tx)})")
        elif min(there, back) < _SOUND_SHARE:
            lossy.append(f"{name!r} ({1 - there:.0%} of its data, {1 - back:.0%} of its ACKs)")
    if weak:
        yield f"Too weak to work, even alone: {_listed(weak)}. Strengthen the path, or remove the link."
    if one_way:
        yield (
            f"Heard one way only, so hardly a CLEAR or ACK comes back: {_listed(one_way)}. The optimum still "
            "counts its data. Remove the link, or strengthen the path back. "
            "If a file lists each pair once, set network.paths.mutual = true."
        )
    if lossy:
        yield f"Losing frames even alone: {_listed(lossy)}."


def _listed(links: list[str]) -> str:
    return f"link{'s' * (len(links) > 1)} {some_of(links, _MOST_NAMED)}"
