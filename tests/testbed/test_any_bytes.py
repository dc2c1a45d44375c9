"""Whatever comes in from a peer or the air gives an error of ours, or is ignored and counted."""

import random
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
import zmq

import testbed
from firmware_host.drivers import wire
from firmware_host.kiss.framing import Deframer, unwrap
from phy.frames import Frame, FrameKind, describe, encode
from phy.loopback.port import LoopbackPort
from phy.radio import Heard, RadioError, RadioWrapper, Sensed
from testbed.control.messages import Answer, MessageError, Order, ReportHead, build, parse
from testbed.control.peer import Peer
from testbed.control.server import NodeServer
from testbed.model.reports import EVENT_ROW, FLOW_ROW, Extras
from testbed.node.ip import parse_packet
from tests.support import any_assignment, on_wrapped_radios


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 3])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(
            [b"", b"9", b"-", b'"', rng.randbytes(1), rng.randbytes(8)]
        )
    return bytes(data) if rng.random() < 0.9 else rng.randbytes(rng.randrange(80))


def test_a_node_survives_any_order(tmp_path):
    rng, server, states = random.Random(1), NodeServer(tmp_path), Counter()
    order = Order(build=build(), run="1f", start=5.0, submissions=[(1, 0, b"x")]).model_dump_json().encode()
    for _ in range(5000):
        try:
            states[parse(Answer, server.answer(damaged(rng, order))[0]).state] += 1
        except MessageError:
            states["ignored"] += 1
    assert set(states) == {"idle", "ignored"}


def test_a_controller_takes_only_reports_that_fit_its_tables():
    rng, job, taken = random.Random(2), any_assignment(backend="gnuradio", patience=99), []
    head = ReportHead(slot=0, end=8, health={"late": 1}, extras=Extras(deliveries=[(1, b"x")]))
    parts = [
        Answer(build=build(), state="running", reports=[head]).model_dump_json().encode(),
        np.array([(3, 5, 1, 0, 3, 1.0, 0.0)], EVENT_ROW).tobytes(),
        np.zeros(1, FLOW_ROW).tobytes(),
    ]
    with zmq.Context() as context, context.socket(zmq.PAIR) as ours, context.socket(zmq.PAIR) as theirs:
        ours.bind("inproc://node")
        theirs.connect("inproc://node")
        ours.linger = theirs.linger = 0
        for _ in range(3000):
            theirs.send_multipart(
                [damaged(rng, part) if rng.random() < 0.5 else part for part in parts][
                    : rng.choice([1, 3, 3])
                ]
            )
            peer = Peer("there", ours, job, None, 2)
            with suppress(RadioError):
                peer.attend(Order(build=build(), run="1"))
            taken += peer.reports
    assert 100 < len(taken) < 2900
    assert all(
        {*report.events["flow"], *report.flows["id"], *dict(report.extras.deliveries)} <= {0, 1}
        for report in taken
    )


def test_sample_messages_kiss_and_ip():
    rng, deframer, kinds = random.Random(3), Deframer(), Counter()
    message = wire.pack(wire.Parcel(wire.Kind.SAMPLES, 7, np.ones(3, np.complex64)))
    for _ in range(10_000):
        data = damaged(rng, message)
        with suppress(ValueError):
            kinds[wire.unpack(data).kind] += 1
        assert not any(
            unwrap(packet, 0) for packet in deframer.feed(data + rng.choice([b"", b"\xc0", b"\xc0\x00"]))
        )
        packet = parse_packet(rng.choice([b"\x45", b"\x4f", b"\x60", b""]) + data)
        assert describe(data) and (packet is None or 0 <= packet.dscp < 64)
    assert 1000 < kinds[wire.Kind.SAMPLES] < 9000


def test_a_flowgraph_that_sends_no_samples_is_named(sockets):
    context = zmq.Context()
    port, channel = LoopbackPort(context, sockets, 0, 0, (1, 1), 30, lambda: None), context.socket(zmq.PUSH)
    channel.bind(f"ipc://{sockets}/rx-0")
    channel.send(b"seven b")
    with pytest.raises(RadioError, match="rx-0 does not carry complex samples"):
        port.read(0, 10)
    context.destroy(linger=0)


class Eavesdropping(RadioWrapper):
    """Hears these frames where there was only energy."""

    def __init__(self, inner, frames):
        super().__init__(inner)
        self.frames = frames

    def listen(self, windows):
        results = self.inner.listen(windows)
        return [
            Heard(Sensed.FRAME, self.frames()) if heard.sensed == Sensed.ENERGY else heard
            for heard in results
        ]


def run_hearing(scenario, frames):
    backend = on_wrapped_radios(scenario, lambda radio: Eavesdropping(radio, frames))
    events = np.concatenate([backend.advance(stride) for stride in scenario.strides(8)])
    return events, backend.finish(scenario.slots).report["radio"]["foreign_frames"]


def test_frames_of_another_run_are_counted_and_change_nothing():
    keys = {"slots": 400, "phy.packet_bytes": 8}
    ours, theirs = (testbed.load_scenario("clique4", keys | {"seed": seed}) for seed in (1, 2))
    rng, given = random.Random(4), []

    def foreign():
        given.append(encode(Frame(rng.choice(list(FrameKind)[:6]), rng.randrange(4)), theirs.network_id))
        return given[-1]

    events, counted = run_hearing(ours, foreign)
    assert counted == len(given) > 20
    assert (events == run_hearing(ours, lambda: b"")[0]).all()


def test_any_frame_of_its_own_network_leaves_a_node_running():
    scenario, rng = (
        testbed.load_scenario("clique4", {"slots": 800, "phy.packet_bytes": 8, "mac.window": 12}),
        random.Random(5),
    )

    def forged():
        fields = [
            rng.choice([0, 1, 3, most]) for most in (4095, 1, 2**32 - 1, 255, 255, 2**24 - 1, 2**24 - 1)
        ]
        return encode(
            Frame(rng.randint(1, 6), fields[0], bool(fields[1]), *fields[2:], b"x"), scenario.network_id
        )

    events, counted = run_hearing(scenario, forged)
    assert counted == 0 and events["slot"].max() == 799
