import json
import os
import signal
import subprocess

import pytest

import testbed
from testbed.scenario.document import BUILT_IN
from tests.support import INTENTMAC, command, has_content, read_csv, started, wait_until


@pytest.fixture
def file(tmp_path):
    assert command("init", tmp_path / "mine.toml").exit_code == 0
    return tmp_path / "mine.toml"


def test_init_check_run(file):
    checked = command("check", file, "--policy", "paper", "--set", "mac.V=20")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert f"{(20 + 8 + 40) / 4996:.4g}" in checked.stdout
    ran = command("run", file, "--slots", "1e4")
    assert ran.exit_code == 0
    assert all(word in ran.stdout for word in ("middle", "video", "p99", "deadline", "airtime", "on time"))


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"ip-pair", "ip-line"}))
def test_json_is_the_summary_and_nothing_else(name):
    printed = command("run", name, "--slots", 500, "--seed", 3, "--json").stdout
    assert json.loads(printed) == testbed.run(testbed.load_scenario(name, {"slots": 500, "seed": 3}))


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("mac.windw=3", ["mac.windw", "Did you mean 'window'"]),
        ("mac.V=-1", ["mac.V", "greater than"]),
        ("mac.V=nan", ["mac.V", "finite"]),
        ("mac.V=true", ["mac.V", "number"]),
        ('mac={policy="paper",super_slot=3}', ["mac.super_slot", "never fits"]),
        ("mac.policy=best", ["mac.policy", "paper"]),
        ("slots=1.5", ["slots", "whole number"]),
        ("slots.x=1", ["slots.x", "not a table"]),
        ("jobs.video.deadline=4", ["jobs.0.deadline", "more than the size"]),
        ("jobs.vidoe.size=1", ["Did you mean 'video'"]),
        ("jobs.0.rate=1.5", ["jobs.0.rate", "poisson"]),
        ("jobs.rate={lefft=0.1}", ["jobs.0.rate", "Did you mean 'left'"]),
        ("jobs.on_slots=5", ["jobs.0.on_slots", "Remove it"]),
        ("jobs.arrivals=bursty", ["jobs.0.on_slots", "Add it"]),
        ("jobs=[]", ["jobs", "at least 1"]),
        ("utility.drop_penalty=1", ["utility.drop_penalty", "U'(0)"]),
        ("utility.kind=alpha_fair", ["utility.alpha", "Add it"]),
        ('network.conflicts=[["left","left"]]', ["network.conflicts.0", "itself"]),
        ('network.conflicts=[["left","rihgt"]]', ["network.conflicts.0", "Did you mean 'right'"]),
        ('network.links=["a","a"]', ["network.links", "twice"]),
        ('network.links=[{name="x",tx="a",rxx="b"}]', ["network.links.0.rxx", "Did you mean 'rx'"]),
        ('network.hears=[["a","b"]]', ["network.hears", "Remove it"]),
        ('name="\\u001b[2J"', ["name", "control characters"]),
        ('faults.outages=[{node="left",stop=1}]', ["faults.outages.0.node", "left."]),
        ('faults.outages=[{node="left.tx",stop=1},{node="left.tx",stop=9}]', ["outages.1.stop", "not back"]),
        ("format_version=99", ["format_version", "Upgrade"]),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cure(file, assignment, words):
    result = command("run", file, "--set", assignment, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in ("mine.toml", *words)), result.stderr
    assert "\x1b[2J" not in result.stderr


def test_bad_files_and_flags(file, tmp_path):
    assert "Did you mean 'fim3'" in command("run", "fim").stderr
    assert "Did you mean 'sim'" in command("run", "fim3", "--backend", "sin").stderr
    file.write_text("slots = = 3")
    for arguments in (
        [file],
        [tmp_path],
        ["fim3", "--trace"],
        ["fim3", "--set", "V"],
        ["fim3", "--out", file],
    ):
        assert command("run", *arguments).exit_code == 2
    assert "line 1" in command("check", file).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(file, encoding):
    clean = command("check", file).stdout
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert command("check", file).stdout == clean


def test_a_warning_when_epsilon_does_not_fit():
    keys = ("check", "clique4", "--policy", "paper", "--set")
    assert "do not fit the capacity region" in command(*keys, "mac.V=30").stderr
    assert command(*keys, "mac.V=10").stderr == ""


def test_nothing_is_overwritten_unasked(file, tmp_path):
    out, short = tmp_path / "out", ("run", file, "--slots", 100)
    assert command(*short, "--out", out, "--trace").exit_code == 0
    (out / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert command(*short, "--out", out, "--seed", 2).exit_code == command("init", file).exit_code == 2
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert command(*short, "--out", out, "--overwrite").exit_code == 0
    assert {path.name for path in out.iterdir()} == {
        "summary.json",
        "details.json",
        "scenario.toml",
        "notes.txt",
    }


def test_a_terminal_that_is_only_ascii():
    arguments = [INTENTMAC, "check", "fim3", "--set=name=Süd"]
    assert b"S\\xfcd" in subprocess.check_output(arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_names_stay_text(file, tmp_path):
    network = 'network={links=["=1+1", "[bold]x[/y]", "a,\\"b"]}'
    result = command("run", file, "--slots", 500, "--set", network, "--out", tmp_path / "out", "--trace")
    assert "[bold]x[/y]" in result.stdout
    assert {row["link"] for row in read_csv(tmp_path / "out" / "jobs.csv")} == {
        "'=1+1",
        "[bold]x[/y]",
        'a,"b',
    }


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.sampled(1)
def test_an_interrupted_run_keeps_its_results(number, tmp_path):
    arguments = [INTENTMAC, "run", "fim3", "--slots", "1e9", "--out", tmp_path, "--trace"]
    with started(*arguments) as process:
        trace = tmp_path / "slots.csv"
        wait_until(has_content(trace), process)
        process.send_signal(number)
        process.wait(60)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (process.returncode, summary["complete"]) == (130, False)
    assert summary["packets_sent"] == len(read_csv(trace)) > 0
