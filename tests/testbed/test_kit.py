import math

import pytest

import testbed
from testbed.kit import Bench, check_policy, network
from tests.sim_backend.test_same_trace import FAULTS
from tests.support import MODES, random_document
from tests.testbed.own_policy.aloha import aloha

PLAIN = {"mac.super_slot": 2, "mac.window": 2, "mac.pipelined": False}


@pytest.mark.parametrize("seed", range(6))
def test_a_bench_that_is_left_alone_is_the_simulator(seed):
    document = random_document(seed, MODES[seed % 4] | {"policy": ("tuned", "paper")[seed % 2]}, 120, 4)
    node = testbed.load_scenario(document).network.nodes[0]
    document["faults"] = FAULTS | {"outages": [{"node": node, "stop": 40, "restart": 60}]}
    run, bench = testbed.run(document, trace=True, charged=False), Bench(document)
    bench.run(slots=120)
    sent = sorted((frame.slot, frame.link, frame.type) for frame in bench.frames("DATA"))
    assert sent == sorted(tuple(packet.values()) for packet in testbed.rows(run, "slots"))
    assert (bench.jobs(), bench.collisions) == (run["jobs"], run["collisions"])
    with pytest.raises(testbed.InputError, match="ends after 120 slots"):
        bench.step()


def test_on_a_physical_network_too():
    run, bench = testbed.run("field6", slots=60, charged=False), Bench("field6")
    bench.run(slots=60)
    assert (bench.jobs(), len(bench.frames("DATA"))) == (run["jobs"], run["packets_sent"])


def test_stepping_by_window_shows_the_queue_and_the_schedule(tmp_path):
    bench = Bench(network("a->b", size=2), PLAIN | {"mac.own.p": 1}, policy=aloha(tmp_path))
    bench.offer("a->b", 2)
    assert (bench.schedule, bench.backlog("a->b")) == (set(), 0)
    assert [bench.step() for _ in range(4 + 4 + 1 + 1)] == [[]] * 10  # INTENTs, CLEARs, the ACK and DATA
    assert (bench.slot, bench.schedule, bench.backlog("a->b")) == (1, {"a->b"}, 4)
    (frame,) = bench.step()
    assert (frame.kind, frame.sender, frame.fate, frame.job, frame.packet) == ("DATA", "a", "heard", 0, 0)
    assert (bench.backlog("a->b", "job"), bench.jobs("a->b")["queued"]) == (3, 2)


def test_a_forged_clear_makes_a_collision_which_the_ladder_shows(tmp_path):
    bids = "if node.first_link < node.end_link and slot == 2: bid(node, node.first_link, node.first_link)"
    file = aloha(tmp_path, open_exchange=bids, close_exchange="node.held = winner(node)")
    with pytest.raises(AssertionError) as raised, Bench(network("a->b", "c->b"), PLAIN, policy=file) as bench:
        bench.offer("a->b")
        bench.offer("c->b")
        intent = bench.until("INTENT", "c->b")
        bench.lose("CLEAR", at="c", silently=True)
        bench.forge("CLEAR", "c->b", mini_slot=intent.mini_slot)
        bench.run()
        assert bench.collisions == 0
    assert raised.value.__notes__[0].splitlines() == [
        " slot  frame       a       b       c",
        "    2  INTENT 0.0  o------->       |  a->b",
        "    2  INTENT 0.1  |       <-------o  c->b",
        "    2  CLEAR 0.0   <-------o       |  a->b",
        "    2  CLEAR 0.1   |       o------->  c->b, forged",
        "    2  DATA        o-------*       |  a->b, job 0, packet 0, garbled",
        "    2  DATA        |       *-------o  c->b, job 0, packet 0, garbled",
    ]


def test_waiting_for_a_frame_that_never_comes_fails():
    bench = Bench(network("a->b"))
    bench.offer("a->b")
    bench.lose("INTENT", times=math.inf)
    with pytest.raises(AssertionError, match="No DATA of a->b was sent in 20 slots"):
        bench.until("data", "a->b", slots=20)
    assert "o-------x  a->b, lost" in bench.ladder(last=1)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda bench: bench.offer("ab"), "Did you mean 'a->b'"),
        (lambda bench: bench.offer("a->b", -1), "jobs is -1"),
        (lambda bench: bench.offer(0), "link must be the name"),
        (lambda bench: bench.lose("CLAER"), "Did you mean 'CLEAR'"),
        (lambda bench: bench.forge("CLEAR", "a->b", at="z"), "no node 'z'"),
        (lambda bench: bench.forge("CLEAR", "a->b", mini_slot=99), "mini_slot is 99"),
        (lambda bench: bench.run("ten"), "slots must be a whole number"),
        (lambda bench: bench.lose("DATA", times=-1), "times is -1"),
        (lambda _: network("a->b", "c->b", hears=("a", "c")), "a pair"),
        (lambda _: network("a<->b"), "is no link"),
        (lambda _: network("ab"), '"a->b"'),
        (lambda _: Bench(network("a->b", rate=0)).offer("a->b"), "Give it a rate"),
    ],
)
def test_a_slip_in_a_test_is_named(slip, words):
    with pytest.raises(testbed.InputError, match=words):
        slip(Bench(network("a->b")))


def test_the_check_passes_the_default_policy():
    assert check_policy("tuned", slots=120) is None


def test_the_check_shows_a_policy_s_first_collision_unless_it_may_collide(tmp_path):
    scenario, file = network("a->b", "c->b", rate=0.5), aloha(tmp_path)
    with pytest.raises(AssertionError, match=r"(?s)packets collided on a perfect channel.*garbled"):
        check_policy(file, scenario)
    check_policy(file, scenario, may_collide=True)


def test_the_check_fails_a_policy_that_sends_nothing(tmp_path):
    with pytest.raises(AssertionError, match="no job was delivered"):
        check_policy(aloha(tmp_path), overrides={"mac.own.p": 0}, slots=40)


def test_the_check_fails_a_policy_that_knows_more_than_its_node(tmp_path):
    file = aloha(tmp_path, "import os", draw="os.urandom(1)[0] / 256")
    with pytest.raises(AssertionError, match="sim and sim-radio first differ in slot"):
        check_policy(file, may_collide=True)


def test_a_kind_that_the_policy_never_sends_is_named():
    with pytest.raises(testbed.InputError, match="sends no VETO"):
        Bench(network("a->b"), policy="paper").lose("VETO")


def test_the_query_of_earlier_releases_can_still_be_named():
    bench = Bench(network("a->b", rate=0.5))
    lost = bench.lose("QUERY")
    bench.forge("QUERY", "a->b", mini_slot=19)
    bench.run(50)
    assert lost == bench.frames("QUERY") == [] and bench.jobs()["delivered"] > 10
