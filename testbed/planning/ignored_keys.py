"""The keys of a scenario that a backend does not heed (docs/usage.md)."""

from collections.abc import Iterator, Mapping

from testbed.scenario.radios import frame_driver
from testbed.scenario.resolve import Scenario
from testbed.scenario.spec import PhySpec

Backends = tuple[str, ...]

_SIMULATED = ("sim", "sim-radio", "paced")
_DEVICES = ("virtual", "hardware")
_BUILT_IN = "gnuradio with its built-in flowgraph"
# What is left of a key's effect where it is not heeded.
_NOTES = {
    "channel.snr_db": (_SIMULATED, "Here snr_db loses no frame, and is only the power that a policy reads."),
    "channel.clock_ppm": (
        ("gnuradio",),
        "The nodes still expect resampled signals, so leave clock_ppm at 0.",
    ),
    "channel.decode_db": (
        ("gnuradio", *_DEVICES),
        "The modem decides what decodes, but the optimum and the policies' plans still follow decode_db. "
        "For figures that agree, add --set channel.decode_db=modem.",
    ),
}


def _table(scenario: Scenario) -> dict[str, tuple[Backends, object]]:
    """The backends that heed each key, and its default as a stored scenario has it.

    A key that is not here counts on all, as do those of [radio] that set the length of a slot.
    """
    spec = scenario.spec
    takes_frames = frame_driver(spec.radio) is not None
    our_modem = ("gnuradio",) if takes_frames else ("gnuradio", *_DEVICES)
    signal = (*_SIMULATED, *our_modem) if scenario.physical else our_modem
    our_air = (_BUILT_IN,) if takes_frames else (_BUILT_IN, "virtual")
    made_air = (*_SIMULATED, *our_air)
    fading = (
        made_air if spec.channel.doppler else ("those without real radios, if channel.doppler is above 0",)
    )
    # Only our own modem's bursts take their length from these.
    bursts = ("modulation", "code_rate", "guard") if takes_frames else ()
    return {
        "channel.snr_db": (made_air if scenario.air_changes else our_air, 30),
        "channel.decode_db": (_SIMULATED, "modem"),
        "channel.frequency_offset": ((_BUILT_IN,), spec.phy.sample_rate / 1000),
        "channel.clock_ppm": (our_air, 0),
        "channel.delay": ((_BUILT_IN,), 0),
        "channel.taps": ((_BUILT_IN,), [1]),
        "channel.doppler": (made_air, 0),
        "channel.k_factor": (fading, 0),
        "interferers": (made_air, []),
        "network.waypoints": (made_air, None),
        "faults.capture": (("the simulator in still air",) if scenario.air_changes else _SIMULATED, 0),
        **{f"phy.{key}": (signal, getattr(PhySpec(), key)) for key in ("false_alarm", *bursts)},
        "radio.frequency": (_DEVICES, None),
        "radio.master": (_DEVICES, None),
        "radio.rf_channel": (_DEVICES, 0),
        "radio.tx_antenna": (_DEVICES, None),
        "radio.rx_antenna": (_DEVICES, None),
        "radio.delay": (_DEVICES, None),
        "radio.model": (("virtual",), None),
        "radio.tx_gain": (("hardware",), None),
        "radio.rx_gain": (("hardware",), None),
        "radio.callsign": (("hardware",), "NOCALL"),
        "nodes.*.driver": (_DEVICES, None),
        "nodes.*.device": (("hardware",), None),
        "nodes.*.address": (("gnuradio", *_DEVICES), None),
    }


def _given(scenario: Scenario) -> Iterator[tuple[str, object]]:
    spec = scenario.spec
    yield from (("interferers", spec.interferers or []), ("network.waypoints", spec.network.waypoints))
    tables = [(name, getattr(spec, name)) for name in ("channel", "faults", "phy", "radio")]
    for name, table in (*tables, *(("nodes.*", node) for node in spec.nodes.values())):
        yield from ((f"{name}.{key}", value) for key, value in table or () if value is not None)


def ignored_keys(scenario: Scenario, backend: str, has_own_flowgraph: bool = False) -> dict[str, Backends]:
    """Those that do not have their defaults, each with the backends that would heed it."""
    here = {backend, _BUILT_IN} if backend == "gnuradio" and not has_own_flowgraph else {backend}
    table, ignored = _table(scenario), {}
    for key, value in _given(scenario):
        # A node's own key counts where that of [radio] does.
        row = table.get(key) or table.get(key.replace("nodes.*", "radio"))
        if row and here.isdisjoint(row[0]) and value != row[1]:
            ignored[key] = row[0]
    return ignored


def ignored_warnings(ignored: Mapping[str, Backends], backend: str) -> Iterator[str]:
    """One for all the keys, or none."""
    groups: dict[Backends, list[str]] = {}
    for key, backends in ignored.items():
        groups.setdefault(backends, []).append(key)
    named = [f"{', '.join(keys)} (heeded by {', '.join(backends)})" for backends, keys in groups.items()]
    notes = [note for key, (where, note) in _NOTES.items() if key in ignored and backend in where]
    if named:
        yield " ".join([f"Backend {backend} ignores {'; '.join(named)}.", *notes])
