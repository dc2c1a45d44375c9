"""Building the virtual device, describing its air, and naming its devices."""

import hashlib
import math
import os
import subprocess
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from firmware_host.drivers.interface import host_time
from firmware_host.virtual.models import Model
from phy.host.compile_cache import writable_cache
from phy.radio import RadioError

INSTALL_COMMAND = "sudo apt-get install --no-install-recommends g++ libsoapysdr-dev uhd-soapysdr"
# Leaves room below full scale for several senders at once.
_STRONGEST_GAIN, _MOST_NOISE = 0.25, 0.125


class VirtualDevice(NamedTuple):
    model: Model
    clock_ppm: float
    gains: Sequence[complex]  # from each station


def describe_air(
    folder: Path,
    stations: Sequence[VirtualDevice],
    noise: float,
    speed: float,
    peaks: tuple[float, float] = (1, 1),
) -> None:
    """`peaks` are the highest gain to come, and the most by which an interferer multiplies the noise."""
    scale = min(_STRONGEST_GAIN / peaks[0], _MOST_NOISE / (noise * peaks[1]))
    for stale in folder.glob("gains.*"):
        if stale.suffix == ".start" or stale.suffix[1:].isdigit():
            stale.unlink()
    lines = [f"{speed!r} {math.floor(host_time(speed)) - 1} {noise * scale!r} {scale!r} {len(stations)}"]
    for index, (model, clock_ppm, path_gains) in enumerate(stations):
        (folder / f"{index}.model").write_text(_describe(model))
        (folder / f"{index}.ring").unlink(missing_ok=True)
        phase = index * 0.618 % 1  # no two sample at the same instants
        gains = [gain * scale for gain in path_gains]
        gains[index] = model.own_gain
        listed = " ".join(f"({gain.real:.9g},{gain.imag:.9g})" for gain in gains)
        lines.append(f"{clock_ppm!r} {phase} {model.delay - model.filter_samples} {listed}")
    (folder / "air.txt").write_text("\n".join(lines) + "\n")


def _describe(model: Model) -> str:
    values = {key: value if isinstance(value, tuple) else (value,) for key, value in asdict(model).items()}
    return "".join(f"{key} {' '.join(map(str, words))}\n" for key, words in values.items())


def device_arguments(air: Path, index: int) -> str:
    """As SoapySDR takes them."""
    return f"driver=intentmac_virtual,air={air},serial={index}"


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
