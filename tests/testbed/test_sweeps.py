import json
import signal
import subprocess
from xml.etree import ElementTree

import pytest
from scipy import stats

import testbed
from tests.support import INTENTMAC, children, command, is_running, read_csv, started, wait_until

SWEEP = [
    "sweep",
    "fim3",
    "--vary=jobs.deadline=100,1e3",
    "--vary=mac.policy=tuned,paper",
    "--seeds=3",
    "--slots=2000",
]


def test_rows_are_single_runs_and_intervals_are_student_s(tmp_path):
    result = command(*SWEEP, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    runs, means = read_csv(tmp_path / "runs.csv"), read_csv(tmp_path / "means.csv")
    assert (len(runs), len(means)) == (12, 4)
    keys = {"slots": 2000, "jobs.deadline": 1000, "mac.policy": "paper"}
    ratios = [
        testbed.run(testbed.load_scenario("fim3", keys | {"seed": n}))["optimum"]["ratio"] for n in (1, 2, 3)
    ]
    assert [float(row["ratio"]) for row in runs[-3:]] == ratios
    mean, half = float(means[-1]["ratio"]), float(means[-1]["ratio_ci"])
    assert (mean - half, mean + half) == pytest.approx(stats.ttest_1samp(ratios, 0).confidence_interval())
    assert f"{mean:.3f} ±{half:.3f}" in result.stdout
    for stem in ("plot", "types"):
        assert (tmp_path / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        words = {text.text for text in ElementTree.parse(tmp_path / f"{stem}.svg").findall(".//{*}text")}
        assert words >= {
            "Deadline (slots), log scale",
            "1,000",
            "tuned",
            "paper",
            "Offered jobs delivered on time (%)",
        }
        assert any(text.startswith("Scenario fim3") for text in words)
    assert len(read_csv(tmp_path / "types.csv")) == 8
    other = command(*SWEEP, "--set=mac.window=20", "--out", tmp_path)
    assert (other.exit_code, "holds another sweep" in other.stderr) == (2, True)


def test_compare_runs_every_policy():
    result = command("compare", "clique4", "--slots=1000", "--seeds=2")
    assert all(
        word in result.stdout
        for word in ("tuned", "paper", "q_csma", "backoff", "tdma", "max_weight", "on time", "clip")
    )


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_sweep_goes_on_without_repeating_a_run(number, tmp_path):
    arguments, journal = [*SWEEP, "--slots=6e4", "--out", tmp_path], tmp_path / "journal.jsonl"
    with started(INTENTMAC, *arguments, "--workers=1", stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") >= 2, process)
        workers = children(process)
        process.send_signal(number)
        assert process.wait(60) in (130, -signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, workers)), seconds=30)
    before = journal.read_text()
    assert before.count("\n") < 12
    journal.write_text(before + '\n[3, 3, {"rat')
    assert command(*arguments).exit_code == 0
    assert journal.read_text().startswith(before) and journal.read_text().count("\n") == 13
    assert len(read_csv(tmp_path / "runs.csv")) == 12


def test_a_dask_cluster_gives_what_local_cores_give(tmp_path):
    dask, file = INTENTMAC.with_name("dask"), tmp_path / "scheduler.json"
    local = [
        "--host=127.0.0.1",
        "--dashboard-address=127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        file,
    ]
    with started(dask, "scheduler", "--port=0", *local) as scheduler:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        with started(dask, "worker", "--no-nanny", "--nthreads=2", *local):
            address = json.loads(file.read_text())["address"]
            arguments = [INTENTMAC, *SWEEP, "--cluster", address, "--out", tmp_path / "cluster"]
            subprocess.run(arguments, check=True, capture_output=True, timeout=300)
    assert command(*SWEEP, "--out", tmp_path / "local").exit_code == 0
    assert read_csv(tmp_path / "cluster" / "runs.csv") == read_csv(tmp_path / "local" / "runs.csv")


@pytest.mark.parametrize(
    ("axis", "message"), [("mac.V=5,-1", "mac.V"), ("mac.VV=5", "Did you mean"), ("mac.V", "KEY=A,B,C")]
)
def test_a_bad_value_is_found_before_any_run(axis, message, tmp_path):
    result = command("sweep", "fim3", "--vary", axis, "--out", tmp_path / "out")
    assert (result.exit_code, message in result.stderr, (tmp_path / "out").exists()) == (2, True, False)
