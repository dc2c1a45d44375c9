"""`tuned` where all radios hear each other, and the plan that a crowd needs."""

import re

import pytest

import testbed
from benchmarks.networks import room, voice_cell
from benchmarks.runs import PACKET_TIME, run_case


@pytest.mark.parametrize(("stations", "deadline"), [(8, 300), (20, 600), (28, 1000)])
@pytest.mark.sampled(1)
def test_the_stations_of_a_room_take_turns(stations, deadline):
    found = run_case(("field6", room(stations) | PACKET_TIME | {"jobs.deadline": deadline}, ""))
    assert found.charged > 0.92 and found.least_share > 0.6 and found.dropped < 0.01


def test_every_call_of_a_voice_cell_is_on_time():
    assert testbed.run(voice_cell(16))["worst_flow"]["on_time"] > 0.99


def test_a_super_slot_that_is_too_long_for_the_calls_is_named_with_one_that_works(caplog):
    assert testbed.run(voice_cell(16), {"mac.super_slot": 8})["on_time"] < 0.8
    (cure,) = re.findall(r"stayed empty.*Set mac.super_slot = (\d+)", caplog.text)
    caplog.clear()
    assert testbed.run(voice_cell(16), {"mac.super_slot": int(cure)})["on_time"] > 0.98
    assert "stayed empty" not in caplog.text


def test_no_super_slot_is_named_if_none_works(caplog):
    testbed.run(voice_cell(16), {"mac.super_slot": 8, "jobs.deadline": "12 ms", "duration": "2 s"})
    assert "No shorter super slot cured that" in caplog.text


@pytest.mark.parametrize("policy", ["tuned", "tdma", "max_weight"])
def test_an_overloaded_room_refuses_what_it_could_not_send(policy):
    keys = room(16) | {"mac.policy": policy, "slots": 50_000}
    assert run_case(("field6", keys, "")).dropped < 0.01


@pytest.mark.parametrize(("super_slot", "advice"), [(2, None), (8, "without the outages, that dropped")])
def test_the_drops_of_an_outage_are_not_blamed_on_the_super_slot(super_slot, advice, caplog):
    keys = {
        "mac.super_slot": super_slot,
        "faults.outages": [{"node": "s0", "stop": "1 s"}],
        "jobs.rate": "25/s",
    }
    jobs = testbed.run(voice_cell(16), keys)["jobs"]
    assert jobs["dropped"] > 0.01 * (jobs["offered"] - jobs["refused"])
    assert advice in caplog.text if advice else "stayed empty" not in caplog.text
