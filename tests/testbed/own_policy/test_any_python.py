"""A policy means the same compiled and in Python, and on every backend."""

import json
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.kit import Bench, check_policy, network
from tests.support import command, needs_gnuradio, random_document
from tests.testbed.own_policy.aloha import CLIQUE, aloha, line_of


def trace(scenario, policy, **how):
    result = testbed.run(scenario, policy=policy, trace=True, charged=False, **how)
    assert result["packets_sent"]
    return testbed.rows(result, "jobs"), testbed.rows(result, "slots")


def example(folder, *flags):
    assert command("init", folder / "mine.py", *flags).exit_code == 0
    return folder / "mine.py"


def notices(caplog):
    return [message for message in caplog.messages if "as Python" in message]


@pytest.mark.parametrize("seed", range(4))
def test_the_example_gives_one_trace_compiled_and_in_python(seed, tmp_path, caplog):
    document = random_document(seed, {"pipelined": bool(seed % 2)}, 600) | {"faults": {"data_loss": 0.1}}
    file = example(tmp_path)
    compiled = trace(document, file)
    assert not notices(caplog)
    file.write_text(file.read_text().replace('."""\n        ', '."""\n        print(end="")\n        '))
    assert trace(document, file) == compiled
    (notice,) = notices(caplog)
    assert "open_exchange, close_exchange, weight and manage_queue run as Python" in notice


def test_the_first_release_s_example_keeps_its_figures(tmp_path):
    """They were measured at 73e3af8. Which jobs it admits is `tuned`'s choice, and that may improve."""
    released = Path(__file__).parents[2] / "stored" / "1" / "testbed" / "policy.py"
    summary = testbed.run("ring9", {"faults.data_loss": 0.1}, policy=released, slots=3000, charged=False)
    assert summary["packets_sent"] == 5064
    assert summary["jobs"]["delivered"] == pytest.approx(2927, rel=0.05)


def test_helpers_methods_and_constants_are_compiled(tmp_path, caplog):
    top = "SHARES = np.array([0.5, 1.0])\ndef scaled(draw, by=1):\n    return draw * SHARES[by]"
    members = "def draw(self, mac, node, slot):\n    return scaled(chance(mac, node, slot, 0))"
    expected = trace(CLIQUE, aloha(tmp_path))
    assert trace(CLIQUE, aloha(tmp_path, top, members, "self.draw(mac, node, slot)")) == expected
    assert not notices(caplog)


def test_a_compiled_division_by_a_float_zero_is_infinite_as_it_was_released(tmp_path):
    assert trace(CLIQUE, aloha(tmp_path, weight="return 1 / flow.memory")) == trace(CLIQUE, aloha(tmp_path))


@pytest.mark.parametrize(
    ("top", "writes", "reads"),
    [
        ("shut = 0", "global shut\nshut = slot > 9", "shut"),
        ("shut = np.zeros(1)", "shut[0] = slot > 9", "shut[0]"),
        ("shut = {0: 0}", "shut[0] = slot > 9", "shut[0]"),
        ("def shut(kept=np.zeros(1)): return kept", "shut()[0] = slot > 9", "shut()[0]"),
    ],
)
def test_a_hook_sees_what_another_changed(top, writes, reads, tmp_path, caplog):
    file = aloha(tmp_path, top, open_exchange=writes, manage_queue=f"return 0 if {reads} else offered, 0")
    jobs, _ = trace(CLIQUE, file)
    assert max(job["admitted_slot"] for job in jobs) == 9
    assert len(notices(caplog)) == 1 and "open_exchange and manage_queue run" in notices(caplog)[0]


def test_a_model_that_is_trained_again_is_not_taken_from_the_cache(tmp_path, caplog):
    top = "SHUT = np.load(__file__.replace('mine.py', 'model.npy'))"
    file, ends = aloha(tmp_path, top, manage_queue="return offered * (slot <= SHUT[0]), 0"), []
    for last in (5, 9):
        np.save(tmp_path / "model.npy", [last])
        ends.append(max(job["admitted_slot"] for job in trace(CLIQUE, file)[0]))
    assert ends == [5, 9] and not notices(caplog)


@pytest.mark.parametrize(
    ("top", "draw"),
    [
        ("", "np.random.rand()"),
        ("import random", "random.random()"),
        ("from numpy.random import default_rng\nrng = default_rng()", "rng.random()"),
        ("rng = np.random.Generator(np.random.MT19937())", "rng.random()"),
        ("import random\nclass Mine(random.Random): pass\nrng = Mine()", "rng.random()"),
        ("from random import uniform\nPHASE = uniform(0, 1)", "(slot * 0.618 + PHASE) % 1"),
    ],
)
def test_random_numbers_follow_the_seed_and_the_node(top, draw, tmp_path):
    file = aloha(tmp_path, top, draw=draw)
    first = trace(CLIQUE, file, slots=100)
    assert trace(CLIQUE, file, slots=100, backend="sim-radio") == first
    sent, other = (
        [
            [packet["slot"] for packet in packets if packet["link"] == link and packet["slot"] > 9]
            for link in ("l0", "l1")
        ]
        for packets in (first[1], trace(CLIQUE, file, slots=100, seed=2)[1])
    )
    assert sent[0] != sent[1] and sent[0] != other[0]


@pytest.mark.parametrize(
    ("top", "draw"),
    [
        ("import random\nIS_QUIET = random.random() < 0.5", "IS_QUIET"),
        ("class NodeFields:\n    is_quiet: bool = np.random.default_rng().random() < 0.5", "node.is_quiet"),
    ],
)
def test_a_coin_that_is_tossed_as_the_file_loads_is_each_node_s_own(top, draw, tmp_path, caplog):
    scenario = CLIQUE | {"network": {"links": list("abcdefghijkl")}, "slots": 10}
    file = aloha(tmp_path, top, draw=draw)
    first, second = ({packet["link"] for packet in trace(scenario, file, seed=seed)[1]} for seed in (1, 2))
    assert 1 < len(first) < 11 and first != second
    assert f"line {line_of(file, 'random()')}: it draws a random number as it loads" in notices(caplog)[0]


def test_arithmetic_is_the_same_compiled_and_in_python(tmp_path, caplog):
    body = """\
node.level = 1.5 * (node.level % 5 + 1)
node.memory /= 0.5
share, rounds = 2 ** -(slot % 3), 0
while rounds < node.level % 2:
    rounds += 1
if chance(mac, node, slot, 0.5 + rounds) > share: node.held = NONE"""
    top, keys = "class NodeFields:\n    level: int", CLIQUE | {"mac": {"super_slot": 1, "own": {"p": 1}}}
    compiled = trace(keys, aloha(tmp_path, top, close_exchange=body))
    assert not notices(caplog)
    assert trace(keys, aloha(tmp_path, top, close_exchange=f"print(end='')\n{body}")) == compiled
    assert len(compiled[1]) == pytest.approx(3 * 400 * (1 + 1 / 2 + 1 / 4) / 3, rel=0.1)


def test_a_setting_needs_no_annotation(tmp_path):
    file = aloha(tmp_path, members="shut = 0", draw="self.shut")
    assert testbed.run(CLIQUE, policy=file)["packets_sent"] > 0
    assert testbed.run(CLIQUE, {"mac.own.shut": 1}, policy=file)["packets_sent"] == 0


def test_slotted_aloha_on_numpy_s_numbers_has_its_closed_form(tmp_path):
    summary = testbed.run(CLIQUE, policy=aloha(tmp_path, draw="np.random.rand()"), slots=8000, charged=False)
    assert (summary["packets_sent"] - summary["collisions"]) / 8000 == pytest.approx(
        3 * 0.3 * 0.7**2, abs=0.015
    )


def test_nodes_share_no_variable_and_a_restart_forgets_it(tmp_path, capsys):
    body = "seen.append(node.id)\nif slot == 19: print(node.id, len(seen), set(seen))"
    outages = [{"node": "l0.tx", "stop": 5, "restart": 10}]
    keys = {"network.generate.links": 1, "faults.outages": outages, "mac.pipelined": False}
    testbed.run(
        CLIQUE, keys, policy=aloha(tmp_path, "seen = []\nprint('loaded')", open_exchange=body), slots=20
    )
    assert capsys.readouterr().out.splitlines() == ["loaded", "0 10 {0}", "1 20 {1}"]


def test_a_link_has_one_number_on_every_backend(tmp_path):
    file = aloha(
        tmp_path, close_exchange="if link < node.end_link: node.held = link if slot % 3 == link else NONE"
    )
    _, packets = on_radios = trace(CLIQUE, file, backend="sim-radio", slots=60)
    assert on_radios == trace(CLIQUE, file, slots=60)
    assert [packet["link"] for packet in packets[-3:]] == ["l0", "l1", "l2"]


@pytest.mark.parametrize(("top", "bases"), [("", ""), ("from dataclasses import dataclass\n@dataclass", "")])
def test_a_plain_class_keeps_state_and_takes_settings(top, bases, tmp_path):
    start = "__post_init__" if top else "__init__"
    file = aloha(
        tmp_path, top, f"def {start}(self):\n    self.left = 4", bases=bases, open_exchange="self.left -= 1"
    )
    file.write_text(
        file.read_text()
        .replace("@dataclass\n\n", "@dataclass\n")
        .replace("link and", "link and self.left > 0 and")
    )
    keys = {"mac.own.p": 1, "mac.pipelined": False, "network.generate.links": 1, "jobs.rate": 1}
    assert testbed.run(CLIQUE, keys, policy=file)["packets_sent"] == 2


def test_prints_do_not_spoil_the_json_and_the_notice_names_the_line(tmp_path):
    file = aloha(tmp_path, close_exchange='if slot < 1: print(f"p={self.p:.2f}")')
    result = command(
        "run", "hidden-pair", "--policy", file, "--slots=50", "--json", "--set=mac.pipelined=false"
    )
    assert json.loads(result.stdout)["slots"] == 50 and result.stderr.count("p=0.30") == 3
    assert (
        f"mine.py, line {line_of(file, 'print')}: it prints, so close_exchange runs as Python."
        in result.stderr
    )


@pytest.mark.parametrize("first_line", ["", "print(end='')\n"], ids=["compiled", "python"])
def test_the_toolkit_reaches_a_link_s_flows_and_their_ages(first_line, tmp_path):
    body = """\
if link < node.end_link:
    voice, bulk = link_flows(mac, link)[0], link_flows(mac, link)[1]
    is_due = waiting_time(mac, bulk, slot) >= 7 and waiting_time(mac, voice, slot) == 0
    node.held = link if is_due else NONE"""
    keys = {"mac.super_slot": 1, "mac.pipelined": False}
    file = aloha(tmp_path, close_exchange=first_line + body)
    bench = Bench(network("a->b", "c->d", types=["voice", "bulk"]), keys, policy=file)
    bench.run(slots=3)
    bench.offer("c->d", type="bulk")
    assert bench.until("DATA").slot == 3 + 7


@pytest.mark.long
def test_the_learning_example_finds_turns_that_chance_does_not(tmp_path):
    file, keys = example(tmp_path, "--learning"), {"mac.super_slot": 1, "jobs": CLIQUE["jobs"]}
    learning, guessing = (
        testbed.run("clique4", keys | {"mac.own.learning_rate": rate}, policy=file, slots=4000, charged=False)
        for rate in (0.1, 0)
    )
    assert learning["throughput"] > 0.98 and learning["collisions"] == 0
    # A link that guesses wins if none of the other three chose its place.
    assert guessing["throughput"] == pytest.approx((3 / 4) ** 3, abs=0.03)
    check_policy(file, slots=120)


@needs_gnuradio
@pytest.mark.long
def test_it_learns_the_same_in_processes_on_the_loopback(tmp_path):
    file, scenario = (
        example(tmp_path, "--learning"),
        testbed.load_scenario("hidden-pair", {"phy.packet_bytes": 24}),
    )
    assert trace(scenario, file, slots=300, backend="gnuradio", processes=True) == trace(
        scenario, file, slots=300
    )
