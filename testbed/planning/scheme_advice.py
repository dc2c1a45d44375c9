"""Which modulation and code rate a network's links can bear."""

import math
from collections.abc import Iterator

from phy.frames import DATA_HEADER_BYTES
from phy.modem.schemes import SCHEMES, Scheme
from sim_backend.curves import sinr_db_for
from testbed.scenario.network import Network
from testbed.scenario.radios import frame_driver
from testbed.scenario.spec import PhySpec, ScenarioSpec

AMPLE_SNR_DB = 8.0  # at which sound radios lose no control frame
_SPARE_DB = 3.0  # for paths that vary, and for what real radios add
_NEARLY_ALL = 0.99


def needed_snr_db(phy: PhySpec, scheme: Scheme | None = None) -> float:
    """For 1% of full packets lost, by default in the scenario's own scheme."""
    return sinr_db_for(_NEARLY_ALL, scheme or phy.scheme, DATA_HEADER_BYTES + phy.packet_bytes)


def extra_snr_db(phy: PhySpec) -> float:
    """What packets need beyond control frames, for being sent faster."""
    if phy.scheme == phy.scheme.robust:
        return 0.0
    return needed_snr_db(phy) - needed_snr_db(phy, phy.scheme.robust)


def recommendation(spec: ScenarioSpec, network: Network) -> str:
    """It is empty for serial modems, which have a modulation of their own."""
    if frame_driver(spec.radio):
        return ""
    snr_db, name = _weakest(spec, network)
    if network.physics is None:
        weakest = f"On the loopback and on virtual devices, the weakest link has {snr_db:.1f} dB"
    else:
        weakest = f"The weakest link, {name!r}, has " + (
            f"{snr_db:.1f} dB" if snr_db > -math.inf else "no path"
        )
    needs = {scheme: needed_snr_db(spec.phy, scheme) for scheme in SCHEMES}
    if not (bearable := [scheme for scheme in SCHEMES if needs[scheme] + _SPARE_DB <= snr_db]):
        return f"{weakest}. No modulation bears that with {_SPARE_DB:g} dB to spare."
    best = max(bearable, key=lambda scheme: (scheme.speed, -needs[scheme]))
    as_set = ", as set" if best == spec.phy.scheme else ""
    advice = (
        f"{weakest}. The fastest that it bears with {_SPARE_DB:g} dB to spare is phy.modulation = "
        f'"{best.modulation}" with phy.code_rate = "{best.code_rate}"{as_set}.'
    )
    if network.physics is not None and len(network.links) > 1 and best.speed > spec.phy.scheme.speed:
        advice += " Faster packets bear less interference, so fewer links may then send together."
    return advice


def scheme_warnings(spec: ScenarioSpec, network: Network) -> Iterator[str]:
    """For where the simulator does not go by the modem's curves, and so would flatter a fast scheme."""
    scheme = spec.phy.scheme
    if scheme == scheme.robust or frame_driver(spec.radio):
        return
    needs = f"{scheme.name} needs {needed_snr_db(spec.phy):.1f} dB"
    if network.physics is None and (snr_db := _weakest(spec, network)[0]) < needed_snr_db(spec.phy):
        yield f"{needs}, and a link has {snr_db:.1f}. Only the simulator will ignore that."
    decode_db = spec.channel.decode_db
    if isinstance(decode_db, float) and decode_db < needed_snr_db(spec.phy) - _SPARE_DB:
        yield f'{needs}, yet the simulator decodes it from {decode_db:g}. Set channel.decode_db = "modem".'


def _weakest(spec: ScenarioSpec, network: Network) -> tuple[float, str]:
    edge_db = 0.0 if network.physics else spec.channel.snr_db or 0.0
    return min((edge_db + network.gains_db[tx].get(rx, -math.inf), name) for name, tx, rx in network.links)
