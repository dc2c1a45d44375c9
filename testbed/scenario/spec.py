"""The keys of a scenario file (docs/scenarios.md). None stands for a default that depends on other keys."""

import re
from dataclasses import fields
from fractions import Fraction
from functools import partial
from ipaddress import ip_interface, ip_network
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_type_hints

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    create_model,
    model_validator,
)

from firmware_host.registry import DRIVERS
from firmware_host.virtual.models import MODELS
from mac.registry import POLICIES
from mac.state import MAX_JOB_PACKETS
from phy.frames import JOB_TYPES, MAX_AGE
from phy.modem.burst import BurstFormat
from phy.modem.schemes import CODE_PERIODS, Scheme, modulation_named
from testbed.errors import folded, suggest
from testbed.host.addresses import check_address, split_udp_address
from testbed.scenario.fields import (
    ANY_SPELLING,
    AS_NUMBER,
    SINGLE,
    TABLE,
    FileName,
    Name,
    Number,
    OneOrByName,
    OneOrMore,
    OrBytes,
    OrTime,
    Positive,
    Probability,
    Rates,
    Section,
    Seed,
    Slot,
    Tap,
    Weights,
    Whole,
)
from testbed.scenario.network_spec import MAX_LINKS, ColumnChoice, Decibels, NetworkSpec, Point
from testbed.scenario.units import (
    BIT_RATE,
    DBM,
    HERTZ,
    SAMPLE_RATE,
    SECONDS,
    Time,
    accepting,
    in_units,
)

FORMAT_VERSION = 2
MAX_ARRIVALS = 255
MAX_INTERFERERS = 64

Hertz = Annotated[Number, accepting(HERTZ)]
Seconds = Annotated[Number, accepting(SECONDS)]


def _addresses(text: str) -> str:
    try:
        return str(ip_network(text.strip(), strict=False))
    except ValueError:
        raise ValueError('write an IP address with no port, or a network such as "10.0.0.0/8"') from None


Addresses = Annotated[OneOrMore[Annotated[str, AfterValidator(_addresses)]], Field(min_length=1)]
Ports = OneOrMore[Annotated[Whole, Field(ge=0, le=65_535)]]


class MatchSpec(Section):
    dscp: OneOrMore[Annotated[Whole, Field(ge=0, le=63)]] | None = None
    ports: Ports | None = None
    max_bytes: Annotated[Whole, Field(ge=1)] | None = None
    # For a replayed capture alone.
    addresses: Addresses | None = None
    source: Addresses | None = None
    destination: Addresses | None = None
    source_ports: Ports | None = None
    destination_ports: Ports | None = None


_BY_TRUTH = Discriminator(lambda value: "<table>" if isinstance(value, bool) else "<single>")


class _OnRoutes(Section):
    @model_validator(mode="before")
    @classmethod
    def _route_for_link(cls, keys: Any) -> Any:
        """Its key `link` names what jobs are offered to, so it may also be written `route`."""
        if not isinstance(keys, dict) or "link" in keys:
            return keys
        return {"link" if folded(str(key)) == "route" else key: value for key, value in keys.items()}


class JobSpec(_OnRoutes):
    name: Name
    size: OrBytes[Annotated[Whole, Field(ge=1, le=MAX_JOB_PACKETS)]] | None = None
    deadline: OrTime[Annotated[Whole, Field(ge=2, le=MAX_AGE)]]
    arrivals: Annotated[
        Literal["bernoulli", "poisson", "bursty", "periodic", "replay", "application"], ANY_SPELLING
    ] = "bernoulli"
    rate: Rates | None = None
    max_arrivals: Annotated[Whole, Field(ge=1, le=MAX_ARRIVALS)] | None = None
    on_slots: OrTime[Annotated[Number, Field(ge=1)]] | None = None
    off_slots: OrTime[Annotated[Number, Field(ge=1)]] | None = None
    file: FileName | None = None
    link: Annotated[OneOrMore[Name], Field(min_length=1)] | None = None
    repeat: Annotated[Annotated[bool, TABLE] | Annotated[OrTime[Slot], SINGLE], _BY_TRUTH] | None = None
    weight: Weights = 1.0
    match: MatchSpec | None = None
    share_packets: bool | None = None
    columns: ColumnChoice | None = None
    day_first: bool | None = None
    clock_steps: Annotated[Literal["close", "keep"], ANY_SPELLING] | None = None
    duplicates: Annotated[Literal["drop", "keep"], ANY_SPELLING] | None = None


class RouteSpec(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    name: Name | None = None
    source: Name = Field(alias="from")
    to: Name
    via: OneOrMore[Name] | None = None


class UtilitySpec(Section):
    kind: Annotated[Literal["log", "alpha_fair", "linear"], ANY_SPELLING] = "log"
    scale: Positive = 10.0
    alpha: Annotated[Number, Field(ge=0, le=100)] | None = None
    weight: Weights = 1.0
    drop_penalty: Positive | None = None


def _policy_name(name: str) -> str:
    if name.lower().endswith(".py"):
        return name
    known = {policy.replace("_", ""): policy for policy in POLICIES}
    if (policy := known.get(re.sub(r"[-_ ]", "", name.lower()))) is None:
        raise ValueError(f"name a policy or a .py file. {suggest(name, POLICIES)}")
    return policy


class _SharedMacSpec(Section):
    policy: Annotated[str, AfterValidator(_policy_name)] = next(iter(POLICIES))
    V: Positive | None = None
    super_slot: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    window: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    contention: Annotated[Literal["sequential", "batched"], ANY_SPELLING] | None = None
    pipelined: bool | None = None
    ack_copies: Annotated[Whole, Field(ge=1, le=8)] | None = None
    # In a stored scenario: the policy that was run, and those of the keys that were its defaults.
    defaults: dict[str, bool | int | float | str] | None = None


def _table_of(recipe: type) -> Any:
    hints = get_type_hints(recipe, include_extras=True)
    keys: dict[str, Any] = {
        key.name: (
            hints[key.name] if hints[key.name] is bool else Annotated[hints[key.name], AS_NUMBER],
            key.default,
        )
        for key in fields(recipe)
    }
    # Pickle finds a class by its name in its module.
    table = globals()[recipe.__name__] = create_model(recipe.__name__, __base__=Section, **keys)
    return table, Field(default_factory=table)


if TYPE_CHECKING:

    class MacSpec(_SharedMacSpec):
        own: dict[str, float] = Field(default_factory=dict)
else:
    # Each policy reads its own table alone, so that one scenario can serve a comparison.
    MacSpec = create_model(
        "MacSpec",
        __base__=_SharedMacSpec,
        **{name: _table_of(recipe) for name, recipe in POLICIES.items() if fields(recipe)},
        own=(dict[str, float], Field(default_factory=dict)),
    )


def _modulation(value: object) -> object:
    return modulation_named(value) if isinstance(value, str) else value


def _code_rate(value: object) -> object:
    """Also as a number, such as 0.75 or 0.67."""
    text = str(value).replace(" ", "")
    if re.fullmatch(r"0?\.[0-9]+", text):
        return next((rate for rate in CODE_PERIODS if abs(Fraction(rate) - Fraction(text)) < 0.007), value)
    return text


class PhySpec(Section):
    sample_rate: Annotated[Number, accepting(SAMPLE_RATE), Field(ge=1, le=1e9)] = 500e3
    packet_bytes: Annotated[Whole, Field(ge=1, le=4000)] = 1500
    turnaround: Annotated[Seconds, Field(ge=0, le=60)] | None = None
    modulation: Annotated[Literal["qpsk", "bpsk", "16qam", "64qam"], BeforeValidator(_modulation)] = "qpsk"
    code_rate: Annotated[Literal["1/2", "2/3", "3/4"], BeforeValidator(_code_rate)] = "1/2"
    guard: Annotated[Whole, Field(ge=8, le=10_000)] = 16
    false_alarm: Annotated[Number, Field(ge=1e-15, le=0.1)] = 1e-9

    @property
    def scheme(self) -> Scheme:
        return Scheme.named(self.modulation, self.code_rate)

    @property
    def burst_format(self) -> BurstFormat:
        return BurstFormat.of(self.scheme, self.guard)


def _is_word(value: object) -> str:
    return "<table>" if isinstance(value, str) and folded(value) == "modem" else "<single>"


class ChannelSpec(Section):
    snr_db: Annotated[Decibels, Field(ge=-30, le=100)] | None = None
    # Below 0 dB two frames could decode at once.
    decode_db: (
        Annotated[
            Annotated[Decibels, Field(ge=0, le=100), SINGLE]
            | Annotated[Literal["modem"], ANY_SPELLING, TABLE],
            Discriminator(_is_word),
        ]
        | None
    ) = None
    frequency_offset: OneOrByName[Hertz] | None = None
    clock_ppm: OneOrByName[Annotated[Number, Field(ge=-100, le=100)]] | None = None
    delay: Annotated[Whole, Field(ge=0)] = 0
    taps: Annotated[list[Tap], Field(min_length=1)] = Field(default_factory=lambda: list[Tap]([1.0]))
    doppler: Annotated[Hertz, Field(ge=0)] = 0.0
    k_factor: Annotated[Number, Field(ge=0)] = 0.0


def _driver_name(name: str) -> str:
    if name not in DRIVERS:
        raise ValueError(f"there is no driver {name!r}. {suggest(name, DRIVERS)}")
    return name


def _model_name(name: str) -> str:
    """Also as the makers write it: USRP B200, LimeSDR-USB, bladeRF 2.0 micro."""
    plain = re.sub(r"^usrp|(?<=2)0?(micro)?$|usb$", "", re.sub(r"[-_ .]", "", name))
    if plain not in MODELS:
        raise ValueError(f"there is no virtual model {name!r}. {suggest(name, MODELS)}")
    return plain


class DeviceSpec(Section):
    """In [radio] for all nodes, or in [nodes.NAME] for one."""

    driver: Annotated[str, ANY_SPELLING, AfterValidator(_driver_name)] | None = None
    model: Annotated[str, ANY_SPELLING, AfterValidator(_model_name)] | None = None
    rf_channel: Annotated[Whole, Field(ge=0, le=63)] | None = None
    tx_gain: Decibels | None = None
    rx_gain: Decibels | None = None
    tx_antenna: Name | None = None
    rx_antenna: Name | None = None
    delay: Annotated[Whole, Field(ge=-2000, le=2000)] | None = None
    callsign: Annotated[str, Field(pattern=r"^[A-Z0-9]{1,6}(-(1[0-5]|[0-9]))?$")] | None = None


class RadioSpec(DeviceSpec):
    frequency: Annotated[Hertz, Field(ge=1e3, le=1e12)] | None = None
    sync: Annotated[Literal["beacon", "pps", "gpsdo"], ANY_SPELLING] | None = None
    master: Name | None = None
    bit_rate: Annotated[Positive, accepting(BIT_RATE)] | None = None
    baud: Annotated[Whole, accepting(BIT_RATE), Field(ge=50, le=10**8)] | None = None
    tx_delay: Annotated[Seconds, Field(ge=0, le=2.55)] | None = None
    tx_tail: Annotated[Seconds, Field(ge=0, le=2.55)] | None = None
    slack: Annotated[Seconds, Field(ge=0.02, le=60)] | None = None
    max_frame: Annotated[Whole, Field(ge=48, le=1 << 14)] | None = None


class TunSpec(Section):
    address: Annotated[str, AfterValidator(lambda text: str(ip_interface(text)))]
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,14}$")] = "intentmac0"
    namespace: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = None


def _udp_address(value: object) -> str:
    host, port = split_udp_address(str(value))
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class GatewaySpec(_OnRoutes):
    link: Name
    type: Name
    listen: Annotated[str, BeforeValidator(_udp_address)]
    deliver: Annotated[str, BeforeValidator(_udp_address)]


class NodeSpec(DeviceSpec):
    tun: TunSpec | None = None
    device: Name | None = None
    address: Annotated[str, AfterValidator(check_address)] | None = None


class OutageSpec(Section):
    node: Name
    stop: OrTime[Slot]
    restart: OrTime[Slot] | None = None


class FaultsSpec(Section):
    data_loss: Probability = 0.0
    control_loss: Probability = 0.0
    missed_energy: Probability = 0.0
    false_energy: Probability = 0.0
    capture: Probability = 0.0
    outages: list[OutageSpec] = Field(default_factory=list)


def _time(value: object, least: float = 1e-9) -> Time:
    """A bare number could be meant as slots or as seconds."""
    if in_units(value, SECONDS) is None or not (time := Time(str(value))).seconds >= least:
        raise ValueError(f'write a time {"above" if least else "from"} 0 with its unit, such as "10 s"')
    return time


TimeWithUnit = Annotated[Time, PlainValidator(_time), PlainSerializer(str)]
TimeFromZero = Annotated[Time, PlainValidator(partial(_time, least=0)), PlainSerializer(str)]
Strength = Annotated[Decibels, Field(ge=-100, le=300)]


class InterfererSpec(Section):
    name: Name
    snr_db: OneOrByName[Strength] | None = None
    position: Point | None = None
    on: TimeWithUnit | None = None
    off: TimeWithUnit | None = None
    random: bool | None = None
    start: TimeFromZero | None = None
    stop: TimeWithUnit | None = None
    file: FileName | None = None
    noise_dbm: Annotated[Number, accepting(DBM), Field(ge=-200, lt=0)] | None = None
    interval: TimeWithUnit | None = None


class ScenarioSpec(Section):
    format_version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    name: Name
    slots: Annotated[Slot, Field(ge=1)] | None = None
    duration: TimeWithUnit | None = None
    slot_time: TimeWithUnit | None = None
    seed: Seed = 1
    network: NetworkSpec
    routes: Annotated[list[RouteSpec], Field(min_length=1, max_length=MAX_LINKS)] | None = None
    jobs: Annotated[list[JobSpec], Field(min_length=1, max_length=JOB_TYPES)]
    utility: UtilitySpec = Field(default_factory=UtilitySpec)
    mac: MacSpec = Field(default_factory=MacSpec)
    phy: PhySpec = Field(default_factory=PhySpec)
    channel: ChannelSpec = Field(default_factory=ChannelSpec)
    interferers: Annotated[list[InterfererSpec], Field(max_length=MAX_INTERFERERS)] | None = None
    radio: RadioSpec | None = None
    nodes: dict[Name, NodeSpec] = Field(default_factory=dict)
    gateways: list[GatewaySpec] = Field(default_factory=list)
    faults: FaultsSpec = Field(default_factory=FaultsSpec)

    @model_validator(mode="before")
    @classmethod
    def _routes_need_no_network(cls, keys: Any) -> Any:
        return {"network": {}} | keys if isinstance(keys, dict) and keys.get("routes") else keys

    @property
    def longest_route(self) -> int:
        """In hops, once each route has its way."""
        return 1 + max((len(route.via or ()) for route in self.routes or ()), default=0)
