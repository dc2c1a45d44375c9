"""Reports in a real browser, and the live view in a real terminal."""

import json
import os
import re
import shutil
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import testbed
from tests.air import links_of
from tests.support import INTENTMAC, command, read_csv

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NAMES = ["<script>throw 1</script>", "=1+1", "<a href='x'>&amp;</a>"]


@pytest.fixture
def opened():
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, complaints = browser.new_context(offline=True).new_page(), []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:", "blob:")) or complaints.append(request.url)
            ),
        )

        def report(*folders):
            result = command("report", *folders)
            assert result.exit_code == 0, result.output
            page.goto((folders[0] / "report.html").as_uri())
            page.wait_for_function(
                "[...document.querySelectorAll('.plotly-graph-div')].every(d => d.querySelector('svg'))"
            )
            return page

        yield report
        browser.close()
    assert complaints == []


@pytest.mark.long
def test_a_million_slots_of_a_hundred_links(opened, tmp_path):
    keys = {
        "slots": 10**6,
        "mac.policy": "paper",
        "network": {"generate": {"kind": "random_geometric", "links": 100}},
    }
    summary = testbed.run(testbed.load_scenario("fim3", keys), out=tmp_path, charged=False)
    page = opened(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10**7
    shares = [f"{figures['on_time']:.1%}" for figures in (summary, summary["worst_flow"])]
    assert page.locator(".card b").all_inner_texts() == [*shares, f"{summary['optimum']['ratio']:.3f}", "0"]
    assert page.locator(".card.bad").count() == 2
    assert page.locator(".plotly-graph-div").count() == 8


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.sampled(1)
def test_a_physical_network_s_radios_and_losses(placed, opened, tmp_path):
    links = [{"name": NAMES[0], "tx": NAMES[0], "rx": NAMES[2]}]
    (tmp_path / "p.csv").write_text(f"from,to,snr_db,pdr\n{NAMES[0]},{NAMES[2]},17,0.5\n")
    network = {"links": links, "paths": {"file": str(tmp_path / "p.csv"), "mutual": True}}
    network |= {"positions": {NAMES[0]: [3, 4], NAMES[2]: [30, 45]}} if placed else {}
    scenario = testbed.load_scenario("fim3", {"slots": 500, "network": network})
    link = testbed.run(scenario, out=tmp_path / "out")["links"][0]
    page = opened(tmp_path / "out")
    radios = page.evaluate("document.querySelector('.plotly-graph-div').data.at(-1)")
    assert ([radios["x"], radios["y"]] == [[3, 30], [4, 45]]) == placed
    assert page.locator(".plotly-graph-div").first.locator(".textpoint").all_text_contents() == NAMES[::2]
    row = [
        NAMES[0],
        *["17.0"] * 3,
        f"{link['packets_sent']}",
        "0",
        "0",
        "0",
        f"{link['lost']['delivery_ratio']}",
        "0",
    ]
    assert page.locator("table").nth(1).locator("td").all_inner_texts() == row


def details_of(folder, name, keys):
    summary = testbed.run(testbed.load_scenario(name, keys), out=folder, charged=False)
    return summary, json.loads((folder / "details.json").read_text())


def test_the_series_follow_a_moving_radio_and_count_only_what_was_delivered(tmp_path):
    (tmp_path / "walk.csv").write_text("time,node,x,y\n0,a,0,0\n20,b,10,0\n20,b,100,0\n")
    law = {"snr_db": 30, "distance": 10, "exponent": 3.5}
    network = {"links": links_of("ab"), "positions": {"file": str(tmp_path / "walk.csv")}, "path_loss": law}
    oven = {"name": "oven", "snr_db": {"b": 0}, "start": "20 s"}
    keys = {"slots": 1000, "network": network, "mac.policy": "tdma", "interferers": [oven]}
    summary, details = details_of(tmp_path / "out", "fim3", keys)
    change = np.searchsorted(details["seconds"], 20)
    for key, before, after in (("mean_snr_db", 30, -5), ("noise_rise_db", 0, 3)):
        assert (set(details[key][0][:change]), set(details[key][0][change + 1 :])) == ({before}, {after})
    sent, delivered = (np.sum(details[key], axis=0) for key in ("sent", "delivered"))
    assert sent[-1] > sent[change] and delivered[-1] == delivered[change]
    assert delivered[-1] == pytest.approx(summary["throughput"] * 1000)


def test_quick_fades_show_as_rayleigh_s_mean_and_lowest_tenth(tmp_path):
    summary, details = details_of(tmp_path, "field6", {"slots": 3000, "channel.doppler": 50})
    snrs_db = np.array([[link["snr_db"]] for link in summary["links"]])
    assert np.std(details["mean_snr_db"] - snrs_db) < 1 and len(details["seconds"]) <= 300
    assert np.mean(details["mean_snr_db"] - snrs_db) == pytest.approx(0, abs=0.3)
    assert np.mean(details["low_snr_db"] - snrs_db) == pytest.approx(10 * np.log10(-np.log(0.9)), abs=0.7)


def test_tracks_interferers_and_their_losses_are_shown_with_names_that_stay_text(opened, tmp_path):
    (tmp_path / "walk.csv").write_text(f"time,node,x,y\n0,a,0,0\n0,{NAMES[2]},10,0\n5,{NAMES[2]},10,20\n")
    network = {
        "links": [{"name": NAMES[0], "tx": "a", "rx": NAMES[2]}],
        "positions": {"file": str(tmp_path / "walk.csv")},
        "path_loss": {"snr_db": 30, "distance": 10},
    }
    oven = {"name": "<b>oven</b>", "position": [20, 5], "on": "1 s", "off": "1 s"}
    details_of(tmp_path / "out", "fim3", {"slots": 500, "network": network, "interferers": [oven]})
    page = opened(tmp_path / "out")
    track, placed = page.evaluate("document.querySelector('.plotly-graph-div').data.slice(-3, -1)")
    assert (set(track["x"]), track["y"][0], track["y"][-1], len(track["y"])) == ({10}, 0, 20, 200)
    assert (placed["x"], placed["y"]) == ([20], [5])
    assert oven["name"] in page.locator("svg text").all_text_contents()
    over_time = page.locator(".plotly-graph-div").nth(2).locator("svg text").all_text_contents()
    assert {NAMES[0], "mean SNR (dB)", "noise rise (dB)", "packets per slot", "time (s)"} <= set(over_time)
    assert "lost to an interferer" in page.locator("th").all_inner_texts()


def test_a_bound_that_knows_the_air_is_called_so(tmp_path):
    summary, _ = details_of(tmp_path, "fim3", {"slots": 100})
    summary["optimum"] |= {"solved": False, "knows_the_air": True}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert command("report", tmp_path).exit_code == 0
    assert "an upper bound for a scheduler that knows the air" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_two_runs_side_by_side_with_names_that_stay_text(opened, tmp_path):
    keys = {
        "slots": 300,
        "name": "</title><img src=x>",
        "network": {"links": NAMES, "conflicts": [NAMES[:2]]},
        "jobs.0.name": "<b>",
    }
    testbed.run(testbed.load_scenario("fim3", keys), out=tmp_path / "1", trace=True)
    stopped = keys | {"faults.outages": [{"node": "=1+1.tx", "stop": 150}]}
    testbed.run(testbed.load_scenario("fim3", stopped), backend="sim-radio", out=tmp_path / "2", trace=True)
    first = next(
        a["slot"]
        for a, b in zip(*(read_csv(tmp_path / n / "slots.csv") for n in "12"), strict=False)
        if a != b
    )
    page = opened(tmp_path / "1", tmp_path / "2")
    assert page.title() == keys["name"] and f"They first differ in slot {first}." in page.inner_text("body")
    assert set(NAMES) <= set(page.locator("svg text").all_text_contents()) & set(
        page.locator("td").all_inner_texts()
    )
    assert page.locator("body img, svg text a").count() == 0
    assert page.evaluate(
        "[...document.querySelectorAll('.main-svg')].every(svg => svg.clientWidth < innerWidth / 2)"
    )
    # The compiled loop and the radios drew the same bursts until the runs parted.
    plots = "[...document.querySelectorAll('.plotly-graph-div')].slice(12, 14)"
    timelines = page.evaluate(f"{plots}.map(plot => plot.data.map(line => [line.name, line.x.slice(0, 30)]))")
    assert timelines[0] == timelines[1] and len(timelines[0]) == 7


@pytest.mark.long
def test_a_sweep(opened, tmp_path):
    assert (
        command(
            "sweep",
            "fim3",
            "--vary=name==1+1,<i>",
            "--vary=jobs.deadline=20,500",
            "--slots=500",
            "--seeds=2",
            "--out",
            tmp_path,
        ).exit_code
        == 0
    )
    page = opened(tmp_path)
    assert (
        page.locator(".plotly-graph-div").count() == 14
        and "name = <i>" in page.locator("svg text").all_text_contents()
    )
    ticks = page.locator(".plotly-graph-div").first.locator(".xtick").all_text_contents()
    assert [text for text in ticks if text] == ["20", "500"]  # Plotly adds blank ones to a log axis
    assert [row["name"] for row in read_csv(tmp_path / "means.csv")] == ["'=1+1", "'=1+1", "<i>", "<i>"]


def test_what_is_no_result_is_named(tmp_path):
    assert "summary.json: No such file" in command("report", tmp_path).stderr
    testbed.run(testbed.load_scenario("fim3", {"slots": 10}), out=tmp_path)
    (tmp_path / "details.json").write_text('{"format_version": 1}')
    result = command("report", tmp_path)
    assert (result.exit_code, "damaged" in result.stderr) == (2, True)


def test_a_real_time_run_shows_its_links_in_a_terminal():
    ours, theirs = os.openpty()
    arguments = [
        "run",
        "fim3",
        "--backend=paced",
        "--slots=600",
        "--set=phy.packet_bytes=100",
        '--set=network={links=["[red]x"]}',
    ]
    shown = b""
    with subprocess.Popen(
        [INTENTMAC, *arguments], stderr=theirs, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    text = re.sub(r"\x1b\[[0-9;?]*\w", "", shown.decode())
    assert re.search(r"slot \d+ of 600", text) and "sync" in text
    assert re.search(r"\[red\]x +0\.[5-9]\d\d +\d+ +0 +- +0 +ok", text)
