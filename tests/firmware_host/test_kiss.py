import os
import random
import select
import shutil
import time
import tty
from contextlib import closing

import pytest

import testbed
from firmware_host.kiss.framing import Command, Deframer, command, unwrap, wrap
from firmware_host.kiss.radio import KissRadio
from firmware_host.kiss.timing import ModemTiming
from phy.radio import Burst, Heard, RadioError, Sensed, Trouble, Window
from testbed.scenario.radios import frame_timing
from tests.air import HIDDEN_PAIR
from tests.firmware_host.direwolf import modems
from tests.support import scenario_of, wait_until

TIMING = ModemTiming(bit_rate=9600, baud=115_200, tx_delay=0.03, tx_tail=0.02, slack=2.0, max_frame=2048)


def test_the_default_policy_spreads_its_holds_since_a_modem_senses_no_energy():
    scenario = testbed.load_scenario("fim3", {"radio": {"driver": "kiss", "bit_rate": "9.6 kbit/s"}})
    assert scenario.policy.exchanges[1].hold_slots == 5


def test_the_defaults_are_dire_wolf_s_and_a_frame_that_it_would_cut_is_refused():
    keys = {"radio": {"driver": "kiss", "bit_rate": 9600}}
    timing = frame_timing(testbed.load_scenario("fim3", keys | {"phy.packet_bytes": 1951}).spec.radio)
    assert command(Command.TX_DELAY, bytes([30])) + command(Command.TX_TAIL, bytes([10])) in timing.settings()
    with pytest.raises(testbed.InputError, match=r"would cut so long a frame\. Use 1951 or fewer"):
        testbed.load_scenario("fim3", keys | {"phy.packet_bytes": 1952})
    assert testbed.load_scenario("fim3", keys | {"phy.packet_bytes": 4000, "radio.max_frame": 4200})


def test_frames_come_whole_through_garbage_and_any_cuts():
    rng = random.Random(1)
    frames = [bytes(rng.choices(b"\xc0\xdb\xdc\xdd\x00a", k=rng.randint(1, 40))) for _ in range(300)]
    stream = b"".join(
        rng.randbytes(rng.choice([0, 5, 700])) + command(Command.DATA, wrap(f, "N0CALL-7", 9)) for f in frames
    )
    deframer, packets = Deframer(), []
    while stream:
        cut = rng.randint(1, 90)
        packets += deframer.feed(stream[:cut])
        stream = stream[cut:]
    assert list(filter(None, (unwrap(packet, 9) for packet in packets))) == frames
    assert not any(unwrap(packet, 10) for packet in packets)


class Socket:
    """Where a modem is plugged in. We are the modem."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.modem, self._port = os.openpty()
        tty.setraw(self._port)
        self.path.symlink_to(os.ttyname(self._port))

    def unplug(self):
        self.path.unlink()
        os.close(self.modem)
        os.close(self._port)

    def read(self):
        return os.read(self.modem, 4096) if select.select([self.modem], [], [], 0)[0] else b""


@pytest.fixture
def plugged(tmp_path):
    socket = Socket(tmp_path / "tty")
    with closing(KissRadio(str(socket.path), TIMING, "NOCALL", 1000, lambda: None)) as radio:
        radio.set_start(time.time())
        yield socket, radio
    socket.unplug()


def exchange(socket, radio):
    """Have a frame sent, and return all that the modem was given."""
    radio.set_start(time.time())
    window = Window(0, 1500, 0, 0, False)
    radio.send([Burst(window, b"ours")], window.end)
    assert radio.listen([window]) == [Heard(Sensed.SILENCE)]
    return socket.read()


def test_the_port_is_exclusive(plugged):
    with pytest.raises(RadioError, match="lock"):
        KissRadio(str(plugged[0].path), TIMING, "NOCALL", 1000, lambda: None)


def test_a_frame_that_its_escapes_make_too_long_is_not_sent(plugged):
    socket, radio = plugged
    window = Window(0, 1000, 0, 0, True)
    radio.send([Burst(window, b"\xc0" * 1500)], window.end)
    radio.listen([window])
    assert ([event.trouble for event in radio.take_events()], socket.read()) == ([Trouble.TOO_LONG], b"")


def test_csma_is_turned_off_again_after_an_unplug(plugged):
    socket, radio = plugged
    first = exchange(socket, radio)
    assert b"\xc0\x05\x01\xc0" in first and b"\xc0\x01\x03\xc0" in first and b"ours" in first
    socket.unplug()
    wait_until(lambda: [event.trouble for event in radio.take_events()] == [Trouble.UNPLUGGED], seconds=10)
    socket.plug()
    assert exchange(socket, radio) == first


def test_a_missed_window_is_not_made_up_in_either_direction(plugged):
    socket, radio = plugged
    missed, current = Window(-3000, -1000, 0, 0, False), Window(0, 1000, 0, 1, False)
    radio.send([Burst(missed, b"ours")], 0)
    for frame, window in ((b"held back", missed), (b"theirs", current)):
        os.write(
            socket.modem, b"\x00garbage\xdb" + command(Command.DATA, wrap(frame, "NOCALL", window.start))
        )
    assert radio.listen([current]) == [Heard(Sensed.FRAME, b"theirs")]
    assert ({event.trouble for event in radio.take_events()}, socket.read()) == (
        {Trouble.LATE, Trouble.STRAY},
        b"",
    )


@pytest.mark.skipif(not shutil.which("direwolf"), reason="needs Dire Wolf")
@pytest.mark.long
def test_two_links_contend_over_real_dire_wolf_modems(tmp_path):
    with modems(tmp_path, {"a": "b", "b": "ac", "c": "b"}) as ports:
        scenario = scenario_of(
            slots=48,
            network=HIDDEN_PAIR,
            jobs=[{"name": "job", "size": 2, "deadline": 40, "rate": 0.2}],
            mac={"policy": "backoff", "super_slot": 6, "window": 3, "backoff": {"min_window": 3}},
            phy={"packet_bytes": 32},
            radio={"driver": "kiss", "bit_rate": 9600, "tx_delay": 0.03, "tx_tail": 0.02, "slack": 0.16},
            nodes={name: {"device": port} for name, port in ports.items()},
        )
        summary = testbed.run(scenario, backend="hardware")
    assert all(flow["jobs"]["delivered"] > 0 for flow in summary["flows"])
    assert summary["radio"]["intact_jobs"] == summary["jobs"]["delivered"]
    assert summary["late_jobs"] == summary["duplicate_jobs"] == 0
