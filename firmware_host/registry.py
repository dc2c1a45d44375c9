"""The drivers that `radio.driver` can name."""

from firmware_host.declarations import FrameDriver, SampleDriver
from firmware_host.drivers import soapy, usrp
from firmware_host.kiss import driver as kiss

_ALL: list[SampleDriver | FrameDriver] = [
    usrp.DRIVER,
    soapy.DRIVER,
    kiss.DRIVER,
]
DRIVERS = {driver.name: driver for driver in _ALL}
SAMPLE_DRIVERS = [driver for driver in _ALL if isinstance(driver, SampleDriver)]
