"""The drivers that `radio.driver` can name."""

from importlib import import_module

from firmware_host.declarations import FrameDriver, SampleDriver

# Each is a module of `firmware_host` that has a `DRIVER`.
_MODULES = [
    "drivers.usrp",
    "drivers.soapy",
    "kiss.driver",
]
DRIVERS: dict[str, SampleDriver | FrameDriver] = {
    driver.name: driver for driver in (import_module(f"firmware_host.{name}").DRIVER for name in _MODULES)
}
SAMPLE_DRIVERS = [driver for driver in DRIVERS.values() if isinstance(driver, SampleDriver)]
