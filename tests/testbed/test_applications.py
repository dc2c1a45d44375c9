"""Real traffic from Python and over UDP."""

import random
import socket
import time
from collections import Counter

import pytest

import testbed
from testbed.node.ip import parse_packet
from testbed.scenario.spec import MatchSpec
from tests.air import HIDDEN_PAIR
from tests.support import needs_gnuradio, scenario_of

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
def test_each_message_is_told_its_fate_and_the_delivered_arrive_whole(how):
    rng = random.Random(1)
    messages = [b"", *(rng.randbytes(length) for length in (1, 100, 101, 300, *[250] * 80))]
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
    assert jobs["offered"] + session.summary["radio"]["overflowed_messages"] == len(messages)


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
    assert session.summary["radio"]["oversized_messages"] == 1 and "101 bytes is too long" in caplog.text


@pytest.mark.parametrize(
    "keys", [{}, {"mac.policy": "paper"}, {"phy.packet_bytes": 50, "phy.turnaround": "4 ms"}]
)
def test_a_deadline_in_milliseconds_is_the_most_slots_that_always_fit(keys):
    scenario = testbed.load_scenario("fim3", keys | {"jobs.deadline": "750 ms"})

    def longest(slots):
        return (
            max(
                scenario.timeline.slot_start(at + slots) - scenario.timeline.slot_start(at) for at in range(8)
            )
            / 500
        )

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
