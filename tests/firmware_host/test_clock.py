import numpy as np
import pytest

from firmware_host.sdr.clock import SlotClock

UNIX_TICKS = 1_800_000_000 * 500_000


@pytest.mark.parametrize("ppm", [-40, 0, 20])
def test_offset_and_drift_are_fitted_and_carry_through_a_silence(ppm):
    rng, clock = np.random.default_rng(1), SlotClock(UNIX_TICKS)
    for tick in range(-(10**6), 10**6, 125_000):
        clock.observe(tick, UNIX_TICKS + tick + 9000, tick * ppm * 1e-6 + rng.uniform(-0.5, 0.5))
    assert clock.skew == pytest.approx(ppm * 1e-6, abs=4e-7)
    assert abs(clock.to_device(5 * 10**6) - UNIX_TICKS - (5 * 10**6 + 9000 + 5 * ppm)) <= 2


def test_a_new_time_base_replaces_the_old():
    clock = SlotClock()
    for tick in (0, 100_000, 200_000):
        clock.observe(tick, tick, 0)
    clock.observe(300_000, 305_000, 0)
    assert (clock.has_skew, clock.to_device(400_000)) == (False, 405_000)
