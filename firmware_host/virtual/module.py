"""Building the virtual device, describing its air, and naming its devices."""

import hashlib
import math
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from firmware_host.drivers.interface import host_time
from phy.compiled import writable_cache
from phy.radio import RadioError

INSTALL_COMMAND = "sudo apt-get install --no-install-recommends g++ libsoapysdr-dev uhd-soapysdr"


class Station(NamedTuple):
    clock_ppm: float
    delay: int
    gains: Sequence[complex]  # from each station


def describe_air(folder: Path, stations: Sequence[Station], noise: float, speed: float) -> None:
    lines = [f"{speed!r} {math.floor(host_time(speed)) - 1} {noise!r} {len(stations)}"]
    for index, station in enumerate(stations):
        (folder / f"{index}.ring").unlink(missing_ok=True)
        phase = index * 0.618 % 1  # no two sample at the same instants
        gains = " ".join(f"({gain.real:.9g},{gain.imag:.9g})" for gain in station.gains)
        lines.append(f"{station.clock_ppm!r} {phase} {station.delay} {gains}")
    (folder / "air.txt").write_text("\n".join(lines) + "\n")


def device_arguments(driver: str, air: Path, index: int) -> str:
    return f"{'type=soapy,' * (driver == 'uhd')}driver=intentmac_virtual,air={air},serial={index}"


def plugin_environment() -> dict[str, str]:
    """What makes SoapySDR find the device. It is compiled on first use."""
    source = Path(__file__).with_name("device.cpp")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(source.parent.glob("*.?pp"))))
    folder = writable_cache(f"virtual-{digest.hexdigest()[:20]}")
    if folder is None:
        raise RadioError("There is nowhere to build the virtual device. Set INTENTMAC_CACHE to a folder.")
    if os.statvfs(folder).f_flag & os.ST_NOEXEC:
        raise RadioError(
            f"{folder} is mounted noexec, so the virtual device cannot run from it. "
            "Set INTENTMAC_CACHE to another folder."
        )
    module = folder / "libintentmacVirtual.so"
    if not (module.exists() and _seal_of(module).exists()):
        draft = folder / f"{os.getpid()}.part"
        flags = ["-std=c++17", "-O3", "-fcx-limited-range", "-shared", "-fPIC"]
        command = [os.environ.get("CXX", "c++"), *flags, str(source), "-lSoapySDR", "-o", str(draft)]
        try:
            subprocess.run(command, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "stderr", str(error)).strip()[:600]
            raise RadioError(f"Cannot build the virtual device. Run `{INSTALL_COMMAND}`.\n{cause}") from None
        _seal_of(draft).touch()
        draft.replace(module)
    return {"SOAPY_SDR_PLUGIN_PATH": str(folder)}


def _seal_of(module: Path) -> Path:
    """An empty file that is named for the module's bytes, so that a damaged one has none."""
    return module.with_name(f"{hashlib.sha256(module.read_bytes()).hexdigest()[:20]}.whole")
