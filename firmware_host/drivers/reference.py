"""Setting a device's time to Unix time, by a shared pulse per second."""

import time
from collections.abc import Callable

from firmware_host.drivers.interface import DeviceSettings, Driver, UnfitError, host_time

_SECONDS_TO_LOCK = 10
# These have one socket, which takes a pulse or 10 MHz. They steer their crystal by the pulse, slowly.
_WITH_ONE_SOCKET, _SECONDS_TO_LOCK_TO_A_PULSE = ("B200mini", "B205mini"), 90


def connect(driver: Driver, settings: DeviceSettings) -> None:
    source = settings.reference
    if not all(source in sources for sources in driver.reference_sources()):
        raise UnfitError(
            f"radio.sync: the {driver.hardware} cannot take its time from "
            f'{"a GPSDO" if source == "gpsdo" else "a pulse per second"}. Use "beacon".'
        )
    driver.use_reference("internal" if driver.hardware in _WITH_ONE_SOCKET else source, source)


def is_locked(driver: Driver, settings: DeviceSettings) -> bool:
    sensors = ["ref_locked", "gps_locked"] if settings.reference == "gpsdo" else ["ref_locked"]
    states = [driver.sensor(name) for name in sensors]
    if None in states:
        raise UnfitError(
            f"The device has no sensor {sensors[states.index(None)]}, so its lock cannot be read back. "
            'Use radio.sync = "beacon".'
        )
    return all(state == "true" for state in states)


def align(driver: Driver, settings: DeviceSettings) -> None:
    def wait_for(condition: Callable[[], bool], seconds: float, complaint: str) -> None:
        deadline = host_time(settings.speed) + seconds
        while not condition():
            if host_time(settings.speed) > deadline:
                raise UnfitError(complaint)
            time.sleep(0.01)

    def next_pulse() -> None:
        last = driver.last_pps()
        wait_for(lambda: driver.last_pps() != last, 2, "No pulse per second arrives. Check the PPS cable.")

    unlocked = f"The device does not lock to its {settings.reference} reference. Check the cable or antenna."
    patience = _SECONDS_TO_LOCK_TO_A_PULSE if driver.hardware in _WITH_ONE_SOCKET else _SECONDS_TO_LOCK
    wait_for(lambda: is_locked(driver, settings), patience, unlocked)
    next_pulse()
    # Every host names the same second if its clock is right to well within half of one.
    second = round(host_time(settings.speed)) + 1
    driver.set_time_at_next_pps(second)
    wait_for(
        lambda: abs(driver.last_pps() - second) < 1e-3, 3, "The device did not take the time at a pulse."
    )
    if abs(driver.now() / settings.sample_rate - host_time(settings.speed)) > 0.4:
        raise UnfitError(
            "The pulse is about half a second from this host's, so hosts could name different seconds. "
            "Use a pulse that is locked to GPS, or power the pulse's source off and on."
        )
