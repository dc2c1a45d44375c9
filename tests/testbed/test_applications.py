"""Real traffic from Python and over UDP."""

import random
import socket
import time
from collections import Counter
from itertools import islice

import pytest

import testbed
from testbed.analysis.results.ledger import Ledger
from testbed.host.udp import Listener
from testbed.node.ip import parse_packet
from testbed.scenario.spec import MatchSpec
from tests.air import HIDDEN_PAIR
from tests.support import needs_gnuradio, on_wrapped_radios, scenario_of, wait_until, window_end

JOBS = [
    {"name": "urgent", "size": 1, "deadline": 60, "arrivals": "application"},
    {"name": "bulk", "size": 3, "deadline": 300, "arrivals": "application"},
]


def network(**keys):
    defaults = {
        "slots": 10**6,
        "network": HIDDEN_PAIR,
        "jobs": JOBS,
        "phy": {"packet_bytes": 100},
        "mac": {"policy": "tuned"},
    }
    return scenario_of(**defaults | keys)


@pytest.mark.parametrize(
    "how",
    [
        {},
        pytest.param({"backend": "gnuradio"}, marks=needs_gnuradio),
        pytest.param({"backend": "gnuradio", "processes": True}, marks=needs_gnuradio),
    ],
    ids=["paced", "gnuradio", "processes"],
)
@pytest.mark.sampled(1)
def test_each_message_is_told_its_fate_and_the_delivered_arrive_whole(how):
    rng = random.Random(1)
    messages = [b"", *(rng.randbytes(length) for length in (1, 100, 101, 300, *[250] * 200))]
    with testbed.connect(network(faults={"data_loss": 0.1}), **how) as session:
        first = [session.submit("ab", "bulk", message).result(120) for message in messages[:5]]
        flood = [session.submit("ab", "bulk", message) for message in messages[5:]]
        outcomes = first + [outcome.result(120) for outcome in flood]
    assert first == ["delivered"] * 5 and {"delivered", "refused"} <= set(outcomes[5:])
    delivered = [
        ("ab", "bulk", message)
        for message, fate in zip(messages, outcomes, strict=True)
        if fate == "delivered"
    ]
    assert sorted(iter(session.receive, None)) == sorted(delivered)
    jobs, fates = session.summary["jobs"], Counter(outcomes)
    assert (jobs["delivered"], jobs["dropped"]) == (fates["delivered"], fates["dropped"])
    assert (jobs["offered"], jobs["refused"]) == (len(messages), fates["refused"])


def test_short_messages_share_packets_and_come_out_apart_and_in_order():
    messages = [b"", *(b"note %d" % number for number in range(24))]
    with testbed.connect(network()) as session:
        outcomes = [session.submit("ab", "urgent", message) for message in messages]
        assert {outcome.result(60) for outcome in outcomes} == {"delivered"}
    assert [message.payload for message in iter(session.receive, None)] == messages
    assert session.summary["packets_sent"] < len(messages) / 2


def test_an_idle_link_takes_a_burst():
    with testbed.connect(network()) as session:
        outcomes = [session.submit("ab", "bulk", bytes(101)) for _ in range(30)]
        assert {outcome.result(60) for outcome in outcomes} == {"delivered"}


@pytest.mark.parametrize(
    ("keys", "least", "most"), [({}, 200, 200), ({"deadline": 220}, 200, 200), ({"max_arrivals": 4}, 4, 100)]
)
def test_every_message_of_a_burst_is_counted(keys, least, most):
    """The link needs 200 slots. A limit on a slot's messages refuses the rest at once."""
    jobs = [JOBS[0] | {"deadline": 400} | keys]
    with testbed.connect(network(jobs=jobs), {"mac.super_slot": 8}) as session:
        outcomes = [session.submit("ab", "urgent", bytes(100)) for _ in range(200)]
        told = Counter(outcome.result(60) for outcome in outcomes)
    summary = session.summary
    assert least <= told["delivered"] <= most and told["delivered"] + told["refused"] == 200
    assert (summary["jobs"]["offered"], summary["on_time"]) == (200, told["delivered"] / 200)
    assert summary["offered_bit_rate"] * summary["seconds"] == pytest.approx(200 * 800)


def test_messages_that_no_node_has_answered_for_are_counted_too():
    """More than may wait, and the run ends while most still do."""
    with testbed.connect(network()) as session:
        outcomes = [session.submit("ab", "bulk", bytes(300)) for _ in range(20_000)]
    told, jobs = Counter(outcome.result(0) for outcome in outcomes), session.summary["jobs"]
    assert jobs == {"offered": 20_000} | {fate: told[fate] for fate in jobs if fate != "offered"}


def test_datagrams_that_still_wait_when_the_run_ends_are_counted():
    with bound_socket() as reserved:
        port = reserved.getsockname()[1]
    with bound_socket() as sender, bound_socket() as receiver:
        gateway = {"link": "ab", "type": "bulk", "listen": port, "deliver": receiver.getsockname()[1]}
        with testbed.connect(network(jobs=[JOBS[1] | {"deadline": 1000}], gateways=[gateway])) as session:
            for _ in range(3000):  # they take 94 slots to offer
                sender.sendto(b"x", ("127.0.0.1", port))
                time.sleep(0)
            session.submit("cb", "bulk", b"").result(60)
    jobs = session.summary["flows"][0]["jobs"]
    assert (
        jobs["offered"],
        session.summary["offered_bit_rate"] * session.summary["seconds"],
    ) == pytest.approx((3000, 24_000))


def test_datagrams_that_find_the_socket_full_are_counted(monkeypatch):
    monkeypatch.setattr("testbed.host.udp._WANTED_BUFFER", 4096)
    with Listener(socket.AF_INET) as listener, bound_socket() as sender:
        listener.bind(("127.0.0.1", 0))

        def is_stamped():
            sender.sendto(b"", listener.getsockname())
            time.sleep(0.01)
            return listener.take()[1] >= 0.01

        wait_until(is_stamped, seconds=10)  # Linux begins to stamp datagrams a moment after it is asked to
        listener.setblocking(False)
        for _ in range(50):
            sender.sendto(bytes(1000), listener.getsockname())
        time.sleep(0.05)
        taken = []
        with pytest.raises(BlockingIOError):
            while True:
                taken.append(listener.take())
    assert len(taken) < 10 and len(taken) + sum(lost for _, _, lost in taken) == 50
    assert taken[-1][1] >= 0.05


@pytest.mark.parametrize(("waited", "fate"), [(0.0, "delivered"), (0.4, "delivered"), (0.99, "refused")])
def test_a_message_s_time_runs_from_when_it_was_handed_over(waited, fate, monkeypatch):
    """The host's clock stands still, so the message is as old as it says when the node takes it."""
    monkeypatch.setattr("testbed.node.offering.time.monotonic", lambda: 0.0)
    scenario = network(jobs=[JOBS[1] | {"deadline": "1 s"}], mac={"policy": "tdma", "super_slot": 8})
    backend, ledger = on_wrapped_radios(scenario, lambda radio: radio), Ledger(scenario)
    for stride in islice(scenario.strides(8), 110):
        if stride.slot == 800:
            backend._sources[0].submit(0, 1, 0, bytes(300), waited)
        ledger.enter(backend.advance(stride))
    tally = ledger.flows[0]
    assert (tally.offered, getattr(tally, fate)) == (1, 1)
    if fate == "delivered":
        # It waits for the packet that the node has already given its radio, and then has three of its own.
        assert tally.delay_ticks_sum / 500e3 == pytest.approx(waited + 4 * scenario.clock.packet)


def test_a_message_that_cannot_get_through_is_dropped_and_mistakes_are_named():
    with testbed.connect(network(faults={"data_loss": 1})) as session:
        assert session.submit("cb", "urgent", b"hello").result(60) == "dropped"
        with pytest.raises(
            testbed.InputError, match="101 bytes is too long for job type 'urgent', which holds 100"
        ):
            session.submit("cb", "urgent", bytes(101))
        with pytest.raises(testbed.InputError, match="Did you mean 'urgent on cb'"):
            session.submit("cb", "urgnt", b"")
    with pytest.raises(testbed.RunError, match="The run has ended"):
        session.submit("cb", "urgent", b"")
    with pytest.raises(testbed.InputError, match="--backend paced"):
        testbed.run(network())


def bound_socket():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(60)
    return udp


@pytest.mark.long
def test_urgent_datagrams_keep_their_deadline_beside_a_saturated_link(caplog):
    with bound_socket() as reserved:
        port = reserved.getsockname()[1]
    with bound_socket() as sender, bound_socket() as receiver:
        gateway = {"link": "ab", "type": "urgent", "listen": port, "deliver": receiver.getsockname()[1]}
        bulk = {"name": "bulk", "size": 4, "deadline": 300, "rate": {"cb": 0.5}}
        with testbed.connect(network(jobs=[JOBS[0], bulk], gateways=[gateway])) as session:
            time.sleep(1)
            sender.sendto(bytes(101), ("127.0.0.1", port))
            for number in range(40):
                sender.sendto(b"urgent %d" % number, ("127.0.0.1", port))
                assert receiver.recv(200) == b"urgent %d" % number
    urgent, _, _, saturated = session.summary["flows"]
    assert urgent["jobs"]["delivered"] + urgent["jobs"]["queued"] >= 39 and urgent["jobs"]["dropped"] == 0
    assert urgent["worst_delay"] <= 60 and saturated["jobs"]["refused"] > 0 and saturated["throughput"] > 0.5
    assert urgent["jobs"]["refused"] == session.summary["radio"]["oversized_messages"] == 1
    assert "101 bytes is too long" in caplog.text


@pytest.mark.parametrize(
    "keys", [{}, {"mac.policy": "paper"}, {"phy.packet_bytes": 50, "phy.turnaround": "4 ms"}]
)
def test_a_deadline_in_milliseconds_is_the_most_slots_that_always_fit(keys):
    scenario = testbed.load_scenario("fim3", keys | {"jobs.deadline": "750 ms"})

    def longest(slots):
        return 1e3 * max(window_end(scenario, at + slots) - window_end(scenario, at) for at in range(8))

    assert longest(scenario.job_types[0].deadline) <= 750 < longest(scenario.job_types[0].deadline + 1)


def test_ip_packets_are_matched_by_dscp_port_and_size():
    ports = bytes.fromhex("13c4 0035") + bytes(4)
    old = parse_packet(bytes.fromhex("45b8 001c 0000 4000 4011 0000 0a090001 0a090002") + ports)
    new = parse_packet(
        bytes.fromhex("6b80 0000 0008 1140") + bytes(16) + bytes.fromhex("fd" + "00" * 14 + "02") + ports
    )
    assert (old, new) == (("10.9.0.2", 46, {5060, 53}, 28), ("fd00::2", 46, {5060, 53}, 48))
    matches = [{}, {"dscp": [46], "ports": [53]}, {"dscp": [0]}, {"ports": [80]}, {"max_bytes": 27}]
    assert [old.matches(MatchSpec(**match)) for match in matches] == [True, True, False, False, False]
