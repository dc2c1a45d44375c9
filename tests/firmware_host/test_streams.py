"""Bursts as streams, on a device that only takes notes, in virtual time."""

import random

import numpy as np
import pytest

from firmware_host.drivers.interface import Habits, UnfitError
from firmware_host.drivers.streams import TAIL, Streams
from firmware_host.drivers.timekeeping import SampleClock
from firmware_host.drivers.wire import Kind, Parcel

RATE = 1e6
BLADERF = Habits(batch=2048, held=2048, rest=2048, reports_late=False)


class Notebook:
    def __init__(self, habits, most=10**9):
        self.habits, self.most, self.time = habits, most, 0
        self.streams, self.events, self.reported, self.is_open = [], [], [], False
        self.sender = Streams(self, RATE, lambda: self.time, self.reported.append)

    def write(self, samples, tick, starts, ends):
        assert starts != self.is_open
        if starts:
            self.streams.append((tick, []))
        start, written = self.streams[-1]
        assert tick == start + len(written)
        written.extend(samples[: self.most].real)
        self.is_open = not (ends and len(samples) <= self.most)
        return min(len(samples), self.most)

    def now(self):
        return self.time

    def next_event(self):
        return self.events.pop(0) if self.events else None

    def send(self, tick, length, until, mark=1):
        self.sender.add(Parcel(Kind.BURST, tick, np.full(length, mark, np.complex64), until))
        self.sender.attend()


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("habits", [Habits(), BLADERF], ids=["usrp", "bladerf"])
def test_every_sample_goes_at_its_tick_and_every_stream_has_its_tail_and_rest(habits, seed):
    rng, tick, wanted = random.Random(seed), 50_000, {}
    device = Notebook(habits, rng.choice([300, 10**9]))
    for mark in range(1, 40):
        length, until = rng.choice([0, 204, 3000]), tick
        until += length + rng.choice([16, 27, 28, 32, 500, 2071, 2072, 9000])
        device.time = tick - 20_000
        device.send(tick, length, until, mark)
        wanted |= dict.fromkeys(range(tick, tick + length), mark)
        tick = until + rng.choice([0, 0, 0, 10, 5000])
    while device.time < tick:
        device.time += 500
        device.sender.attend()
    sent = {
        start + index: value
        for start, values in device.streams
        for index, value in enumerate(values)
        if value
    }
    assert (sent, device.reported, device.is_open) == (wanted, [], False)
    for (start, values), (following, _) in zip(device.streams, device.streams[1:], strict=False):
        assert not any(values[-TAIL:]) and start + len(values) + habits.rest <= following


def test_an_open_stream_is_ended_in_time_when_nothing_follows():
    device = Notebook(BLADERF)
    device.send(50_000, 10_000, 60_032)
    device.time = 55_000
    assert 0 < device.sender.attend() < 2000 and device.is_open
    device.time = 56_500
    device.sender.attend()
    assert not device.is_open
    device.send(60_032, 204, 70_000)
    assert device.reported == [Parcel(Kind.LATE, 60_032)]


def test_a_correction_of_the_clock_costs_no_burst():
    device = Notebook(BLADERF)
    device.send(50_000, 204, 50_236)
    device.send(50_234, 204, 90_000, mark=2)
    assert (device.reported, device.streams[0][1].count(2)) == ([], 202)


def test_reports_of_late_packets_are_laid_to_the_bursts_that_had_least_time():
    device = Notebook(Habits())
    device.send(9000, 204, 9236)
    device.time = 8900
    for tick in (9236, 9472, 30_000):
        device.send(tick, 204, tick + 236)
    device.events = [Parcel(Kind.LATE, tick) for tick in (9500, 9501, 9502)]
    device.sender.attend()
    assert [event.tick for event in device.reported] == [9236, 9472]


def test_bursts_go_on_after_the_device_s_time_is_set_back():
    device = Notebook(Habits())
    device.time = 5_000_000
    device.send(5_010_000, 204, 6_000_000)
    device.time = 4_000_000
    device.send(4_010_000, 204, 5_000_000)
    assert (len(device.streams), device.reported) == (2, [])


def test_a_device_that_takes_nothing_is_given_up():
    device = Notebook(Habits())

    def time_out(*_):
        device.time += 100_000
        return 0

    device.write = time_out
    with pytest.raises(UnfitError, match="takes no more samples"):
        device.send(10_000, 204, 90_000)


def test_samples_that_waited_in_a_buffer_do_not_set_the_present_back():
    clock = SampleClock(RATE)
    clock.place(0, 1000, 7.001)
    for tick in range(1000, 20_000, 1000):
        clock.place(tick, 1000, 7.1)
    assert clock.present(7.1) == pytest.approx(100_000, abs=30)


def test_a_jump_of_the_host_s_clock_is_soon_forgotten():
    clock = SampleClock(RATE)
    for tick in range(0, 3_000_000, 1000):
        clock.place(tick, 1000, now := (tick + 1000) / RATE + 0.02 * (tick > 500_000))
    assert clock.present(now) == pytest.approx(3_000_000, abs=30)
