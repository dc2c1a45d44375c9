import json

import pytest

import testbed
from tests.support import INTENTMAC, command, needs_gnuradio, started, traced

KEYS = {"slots": 300, "phy.packet_bytes": 24}


@pytest.fixture
def mine(tmp_path):
    assert command("init", tmp_path / "mine.py").exit_code == 0
    return tmp_path / "mine.py"


def test_the_example_runs_repeats_from_its_results_and_takes_settings_and_edits(mine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def utility(*arguments):
        return json.loads(command("run", *arguments, "--slots=5000", "--json").stdout)["net_utility"]

    first = utility("clique4", "--policy=mine.py", "--out=out")
    assert first > 0.85 * 0.6487
    assert utility("clique4", "--policy=mine.py", "--set=mac.own.jitter=0") < first
    mine.write_text(mine.read_text().replace("node.held = winner(node)", "node.held = NONE"))
    assert utility("clique4", "--policy=mine.py") <= 0
    assert utility("out/scenario.toml") == first


def test_a_policy_needs_no_settings(mine):
    text = mine.read_text().replace("self.jitter", "0.3").replace("self.long_wait", "20")
    mine.write_text("".join(line for line in text.splitlines(keepends=True) if ": float =" not in line))
    assert testbed.run(testbed.load_scenario("fim3", KEYS | {"mac.policy": str(mine)}))["throughput"] > 0.5


@needs_gnuradio
def test_it_gives_one_trace_in_the_simulator_and_in_processes_on_the_loopback(mine, tmp_path):
    scenario = testbed.load_scenario("hidden-pair", KEYS | {"mac.policy": str(mine)})
    assert (
        traced(scenario, tmp_path / "1", "gnuradio", processes=True)[1:]
        == traced(scenario, tmp_path / "2")[1:]
    )


@needs_gnuradio
def test_a_node_on_an_open_port_takes_no_code(mine):
    with started(INTENTMAC, "node", "--listen=tcp://127.0.0.1:*") as node:
        address = node.stderr.readline().split()[2].rstrip(".")
        result = command(
            "run", "hidden-pair", "--backend=gnuradio", "--policy", mine, f"--set=nodes.a.address={address}"
        )
    assert (result.exit_code, "a policy file is code" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("class Policy", "class Mine", "has no `class Policy(NamedTuple)`"),
        ("def weight", "def weigh", "Policy has no method weight"),
        ("jitter: float = 0.3", "jitter: float = 1 / 0", "line 28: ZeroDivisionError"),
        ("if chosen != NONE:", "if chosen != NONE", "SyntaxError"),
        ("[Exchange(0, window, sequential)]", "[]", "`exchanges` must give a list"),
        ("node.memory = slot", "node.memory = slott", "name 'slott' is not defined"),
    ],
)
def test_a_mistake_is_named(mine, old, new, message):
    assert old in mine.read_text()
    mine.write_text(mine.read_text().replace(old, new))
    result = command("run", "fim3", "--policy", mine)
    assert (result.exit_code, message in result.stderr, len(result.stderr) < 1500) == (2, True, True), (
        result.stderr
    )
