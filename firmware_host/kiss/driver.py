"""The driver `kiss`."""

from collections.abc import Callable
from dataclasses import fields

from firmware_host.declarations import FrameDriver, RadioKeys
from firmware_host.kiss.radio import CAPABILITIES, KissRadio
from firmware_host.kiss.timing import ModemTiming


def _timing(keys: RadioKeys) -> ModemTiming:
    return ModemTiming(**{field.name: keys[field.name] for field in fields(ModemTiming)})


def _open(keys: RadioKeys, tick_rate: float, check: Callable[[], None]) -> KissRadio:
    return KissRadio(keys["device"], _timing(keys), keys["callsign"] or "NOCALL", tick_rate, check)


DRIVER = FrameDriver(
    "kiss",
    "a KISS modem",
    CAPABILITIES,
    turnaround=0.02,
    required=("bit_rate",),
    # The key-up, the tail and the frame are Dire Wolf's own (audio.h, kiss_frame.h).
    defaults={
        "baud": 115_200,
        "tx_delay": 0.3,
        "tx_tail": 0.1,
        "slack": 0.1,
        "max_frame": 2048,
        "callsign": None,
    },
    timing=_timing,
    open=_open,
)
