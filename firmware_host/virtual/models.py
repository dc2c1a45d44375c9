"""The SDRs that can be rehearsed with. docs/devices.md gives each figure's source, or calls it assumed."""

from dataclasses import dataclass, replace

Span = tuple[float, float]


@dataclass(frozen=True)
class Model:
    family: str  # which rules of device.cpp and transmitters.hpp it follows
    driver_key: str
    hardware_key: str
    rates: Span
    frequencies: Span
    tx_gains: Span
    rx_gains: Span
    packet_samples: int
    channels: int = 1
    tx_antennas: tuple[str, ...] = ("TX/RX",)
    rx_antennas: tuple[str, ...] = ("TX/RX", "RX2")
    clock_sources: tuple[str, ...] = ("internal", "external", "gpsdo")
    time_sources: tuple[str, ...] = ("internal", "external", "gpsdo")
    sensors: tuple[str, ...] = ("ref_locked", "gps_locked")
    crystal_ppm: float = 0.0
    delay: int = 0  # samples from a burst's time until it is received, with those in the filters
    filter_samples: int = 0  # still in the interpolation filters when a burst ends
    ramp_seconds: float = 0.0  # the time constant of an amplifier that is switched on for each burst
    carrier_leak: float = 0.0  # of full scale, while it sends
    own_gain: float = 2.0  # of its own bursts in its receiver, which they overload
    dc_seconds: float = 0.0  # the time constant of its receiver's automatic DC correction


_B200 = Model(
    "b200",
    "b200",
    "B200",
    rates=(62_500, 61.44e6),
    frequencies=(50e6, 6e9),
    tx_gains=(0, 89.75),
    rx_gains=(0, 76),
    packet_samples=2040,
    crystal_ppm=2,
    delay=57,
    filter_samples=22,
    ramp_seconds=3e-6,
    carrier_leak=0.005,
    dc_seconds=0.005,
)

MODELS = {
    "b200": _B200,
    "b210": replace(_B200, hardware_key="B210", channels=2),
    "b200mini": replace(
        _B200,
        hardware_key="B200mini",
        clock_sources=("internal", "external"),
        time_sources=("internal", "external"),
        sensors=("ref_locked",),
    ),
    "x310": replace(
        _B200,
        family="x300",
        driver_key="x300",
        hardware_key="X310",
        rates=(200e6 / 1020, 200e6),
        frequencies=(10e6, 6e9),
        tx_gains=(0, 31.5),
        rx_gains=(0, 31.5),
        packet_samples=364,
        channels=2,
        crystal_ppm=2.5,
        delay=45,
    ),
    "limesdr": Model(
        "lime",
        "FX3",
        "LimeSDR-USB",
        rates=(100e3, 61.44e6),
        frequencies=(100e3, 3.8e9),
        tx_gains=(-12, 64),
        rx_gains=(-12, 61),
        packet_samples=1020,
        channels=2,
        tx_antennas=("NONE", "BAND1", "BAND2"),
        rx_antennas=("NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"),
        clock_sources=("internal", "external"),
        time_sources=(),
        sensors=("clock_locked", "lms7_temp"),
        crystal_ppm=4,
        delay=28,
        dc_seconds=0.005,
    ),
    "bladerf2": Model(
        "bladerf",
        "bladeRF",
        "bladerf2",
        rates=(520_834, 61.44e6),
        frequencies=(70e6, 6e9),
        tx_gains=(-23.75, 66),
        rx_gains=(-15, 60),
        packet_samples=2044,
        channels=2,
        tx_antennas=("TX",),
        rx_antennas=("RX",),
        clock_sources=("internal", "ref_in"),
        time_sources=(),
        sensors=("RFIC_TEMP",),
        crystal_ppm=1,
        delay=16,
    ),
    "ideal": Model(
        "ideal",
        "intentmac_virtual",
        "virtual",
        rates=(1e4, 2e7),
        frequencies=(1e6, 6e9),
        tx_gains=(0, 76),
        rx_gains=(0, 76),
        packet_samples=2000,
        tx_antennas=("TX/RX", "RX2"),
    ),
}
