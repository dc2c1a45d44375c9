"""Tracks from tables, from ns-2 movement files and from random waypoints."""

import gzip
import os
import random
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

import testbed
from benchmarks import dcf
from testbed.errors import KeyProblemError
from testbed.scenario import tracks
from testbed.scenario.checks import index_names
from testbed.scenario.network_spec import PositionsFileSpec, WaypointsSpec
from testbed.scenario.waypoints import LEGS, MOST_MOVING, random_waypoints
from tests.support import scenario_of


@pytest.fixture
def read(tmp_path):
    def read(text, nodes="a", **keys):
        (tmp_path / "p").write_bytes(text if isinstance(text, bytes) else text.encode())
        notices = []
        found = tracks.read_tracks(tmp_path / "p", PositionsFileSpec(file="p", **keys), list(nodes), notices)
        return {name: track.rows.tolist() for name, track in found.items()}, "\n".join(notices)

    return read


def test_rows_are_sorted_by_time_and_a_jump_keeps_the_files_order(read):
    text = "time,node,x,y\n5,a,9,9\n7,b,1,2\n5,a,3,4\n0,a,0,0\n2,b,1,2\n,c,8,8\nsoon,unused,,\n"
    moving = [[0, 0, 0, 0], [5, 9, 9, 0], [5, 3, 4, 0]]
    found, notices = read(text, "abc")
    assert found == {"a": moving, "b": [[0, 1, 2, 0]], "c": [[0, 8, 8, 0]]}
    assert notices.endswith("these nodes are in no link: 'unused'.")


@pytest.mark.parametrize(
    ("text", "keys", "notice"),
    [
        ("t (ms);id;x (km);y (km)\n0;a;0;0\n1500;a;0,03;0,04\n", {}, "km become metres"),
        ("when,node,x,y,z\n0,a,0,0,0\n1.5,a,0,30,40\n", {"columns": {"time": "when"}}, ""),
        ("time,node,lat,lon\n0,a,45,5\n1.5,a,45.00044992,5\n", {}, "degrees become metres"),
        ("timestamp,node,x,y\n1700000000.1,a,0,0\n1700000001.6,a,30,40\n", {}, "begin at 1700000000.1 s"),
        ("time_ms,node,x,y\n1700000000100,a,0,0\n1700000001600,a,30,40\n", {}, "the run's start"),
    ],
)
def test_tracks_become_seconds_from_the_start_and_metres(text, keys, notice, read):
    found, notices = read(text, **keys)
    start, end = np.array(found["a"])
    assert (start[0], end[0]) == (0, 1.5) and notice in notices
    assert np.linalg.norm(end[1:] - start[1:]) == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    "text", ["time,node,x,y\n600,0,0,0\n601,0,1,0\n", "$ns_ at 600 $node_(0) setdest 1 0 1"]
)
def test_a_late_start_is_kept_and_pointed_out(text, read):
    found, notices = read(text, "0")
    assert found["0"][-1] == [601, 1, 0, 0] and "no radio moves in the first 600 s" in notices


@pytest.mark.parametrize(("heading", "cell"), [("time", "noon"), ("time (days)", "-3"), ("time,Time", "1,2")])
def test_times_are_ignored_if_each_node_is_listed_once(heading, cell, read):
    found, notices = read(f"node,x,y,{heading}\na,1,2,{cell}\n")
    assert found == {"a": [[0, 1, 2, 0]]} and "ignored: 'time" in notices


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("-1,0,1,1", "line 3: its time is not from 0"),
        ("1700000000,0,1,1", "line 3: its time is not from 0"),
        (",0,1,1", "line 3: time is ''"),
        ("1,0,1", "line 3: y is ''"),
        ("1,0,1e13,1", "line 3: the node is beyond"),
        ("2,0,1,1\n2,0,2,2\n2,0,3,3", "line 3: two more rows"),
        ("1,0,1,1\n2,,2,2", "line 4: the node is ''"),
        ("1,0,1,1\n2,0.,2,2", "line 4: the node is '0.'"),
    ],
)
def test_a_broken_table_is_refused(rows, message, read):
    with pytest.raises(testbed.InputError, match=message):
        read(f"time,node,x,y\n0,0,0,0\n{rows}\n", "0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,node,x,y\n1700000000000,a,0,0\n1700000001000,a,1,1\n", "line 2: .* time_ms"),
        ("when,node,x,y\n0,a,0,0\n1,a,1,1\n", "line 3: 'a' is also on line 2.* add a column time"),
    ],
)
def test_times_that_cannot_be_told_are_refused(text, message, read):
    with pytest.raises(testbed.InputError, match=message):
        read(text)


NS2 = """\
# nodes: 2, pause: 0.00
set god_ [God instance]
$ns_ at 8 "$node_(0) setdest 99 99 0.00" ;  # stops it
$ns_ at 2.0 "$node_(0) setdest -3e1 40 5"
$god_ set-dist 0 1 16777215
$ns_ at 3 "$god_ set-dist 0 1 1"
$ns_ at 9 $car(0) set X_ 1;
$ns_ at 9 "$node_(0) set Y_ 2 "
$node_(1) set Y_ 7
$node_(0)\tset Z_ 1.5
"""


@pytest.mark.parametrize("content", [NS2, gzip.compress(NS2.encode(), mtime=0)], ids=["plain", "gzip"])
def test_an_ns2_file_in_any_order(content, read):
    moving = [[0, 0, 0, 1.5], [2, 0, 0, 1.5], [8, -18, 24, 1.5], [9, -18, 24, 1.5], [9, 1, 2, 1.5]]
    assert read(content, "01") == ({"0": moving, "1": [[0, 0, 7, 0]]}, "")


def test_setting_one_axis_stops_a_node_and_leaves_the_others(read):
    found, _ = read('$ns_ at 0 "$node_(0) setdest 0 8 1"\n$ns_ at 4 "$node_(0) set X_ 5"', "0")
    assert found["0"] == [[0, 0, 0, 0], [4, 0, 4, 0], [4, 5, 4, 0]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('$ns_ at 1 "$node_(0) setdest 1 2"', "is no movement"),
        ('$ns_ at 1 "$node_(0) setdest 1,5 2 3"', "is no movement"),
        ("$node_(0) setdest 1 2 3", "is no movement"),
        ("$node_(0) set X_ nan", "is no movement"),
        ("$god_ set-dist 0 1 1; $node_(0) set Y_ 1", "is no movement"),
        ('$ns_ at -1 "$node_(0) set X_ 1"', "the time is -1"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 -3"', "the speed is -3"),
        ("$node_(0) set X_ 1e999", "beyond"),
    ],
)
def test_a_broken_ns2_line_is_refused(line, message, read):
    with pytest.raises(testbed.InputError, match=f"p, line 2: .*{message}"):
        read(f"$node_(0) set X_ 1\n{line}\n", "0")


def test_an_ns2_file_must_fit_the_scenario_and_the_limit(read, monkeypatch):
    with pytest.raises(testbed.InputError, match="there is no node '2'"):
        read(NS2, "02")
    with pytest.raises(testbed.InputError, match=r"Remove network\.positions\.columns"):
        read(NS2, "01", columns={"x": "X_"})
    monkeypatch.setattr(tracks, "MOST_ROWS", 5)
    with pytest.raises(testbed.InputError, match="6 points, over 5"):
        read(NS2, "01")


def generated_movement(seed, nodes):
    """In 100 s. ns-3 needs each node's lines in order of time, and both axes in a jump."""
    rng, lines = random.Random(seed), []
    for node in range(nodes):
        x, y, z = (rng.uniform(-50, 50) for _ in range(3))
        start = [f"set X_ {x}", f"set Y_ {y:.17e}", f"set Z_ {z}"]
        lines += [f"$node_({node}) {command}" for command in start]
        first, timed = rng.choice([0, 40]), []
        for time in sorted(round(rng.uniform(first, 100), rng.choice([0, 6])) for _ in range(30)):
            x, y = rng.uniform(-50, 50), rng.uniform(-50, 50)
            leg = [f"setdest {x} {y} {rng.choice([0, 1e-9, 1.4, 20, 300])}"]
            timed += [(time, command) for command in rng.choice([leg] * 4 + [[f"set X_ {x}", f"set Y_ {y}"]])]
        # ns-3 starts a node where its last jump ends.
        timed += [(200, command) for command in start]
        lines += [f'$ns_ at {time} "$node_({node}) {command}"' for time, command in timed]
    return "".join(line + rng.choice(["\n", ";\n", " # a remark\n"]) for line in lines)


@pytest.fixture(scope="module")
def ns3_program(tmp_path_factory):
    program, source = (
        tmp_path_factory.mktemp("ns3") / "positions",
        Path(__file__).with_name("ns2_positions.cc"),
    )
    libraries = [f"-lns3-{name}" for name in ("mobility", "network", "core")]
    subprocess.run(
        [os.environ.get("CXX", "c++"), "-std=c++17", source, *libraries, "-o", program], check=True
    )
    return program


def farthest_from_ns3(program, path, nodes, times):
    printed = subprocess.check_output([program, path, str(nodes)], input=" ".join(map(str, times)), text=True)
    theirs = np.array(printed.split(), float).reshape(len(times), nodes, 3)
    found = tracks.read_tracks(path, PositionsFileSpec(file="p"), list(map(str, range(nodes))), [])
    ours = [[np.interp(times, rows[:, 0], axis) for axis in rows.T[1:]] for rows, _ in found.values()]
    return np.linalg.norm(np.transpose(ours, (2, 0, 1)) - theirs, axis=2).max()


@pytest.mark.skipif(not dcf.has_ns3(), reason=f"needs ns-3: {dcf.INSTALL_COMMAND}")
@pytest.mark.parametrize("seed", range(5))
def test_positions_agree_with_ns3s_reader(seed, ns3_program, tmp_path):
    """ns-3 rounds times to 1 ns, in which the fastest node goes 3e-7. Thirty legs can add that up."""
    (tmp_path / "p").write_text(generated_movement(seed, 8))
    assert farthest_from_ns3(ns3_program, tmp_path / "p", 8, np.arange(0.0137, 120, 0.05)) < 1e-5


@pytest.mark.parametrize(
    "text",
    [
        generated_movement(0, 2),
        "$node_(1) set X_ 5\n$ns_ at 1e5 $node_(0) setdest 9 9 1e-12",
        "time,node,lat,lon\n1700000000.1,0,45,5\n1700000007.3,0,45.001,5\n0,1,45,5.001\n",
    ],
    ids=["generated", "late and slow", "degrees"],
)
def test_a_stored_scenario_has_exactly_the_same_tracks(text, tmp_path):
    (tmp_path / "p").write_text(text)
    keys = {"links": [{"name": "l", "tx": "0", "rx": "1"}], "path_loss": {"snr_db": 60}}
    first = scenario_of(network=keys | {"positions": {"file": str(tmp_path / "p")}})
    for name, content in first.files.items():
        (tmp_path / name).write_text(content)
    before, after = first.network.physics, testbed.load_scenario(tmp_path / "scenario.toml").network.physics
    assert 0 in before.tracks and before.tracks.keys() == after.tracks.keys()
    assert all(np.array_equal(track.rows, after.tracks[node].rows) for node, track in before.tracks.items())
    assert np.array_equal(before.points, after.points)


def test_any_name_is_stored(read):
    rows = [[0.1, 1e-300, -1 / 3, 0], [0.1 + 0.2, 1e11, 2, 3]]
    names = ["=a", "# b", 'c,"d', "time"]
    text = tracks.tracks_as_csv(dict.fromkeys(names, tracks.Track(np.array(rows))))
    assert read(text, names) == (dict.fromkeys(names, rows), "")


def waypoints(points=((0, 10, 1), (40, 30, 2)), seed=1, **keys):
    ids = index_names([f"n{node}" for node in range(len(points))], "nodes")
    return random_waypoints(WaypointsSpec(**{"speed": 1.4} | keys), np.array(points, float), ids, seed)


def test_waypoints_and_speeds_are_uniform_and_the_track_closes():
    rows, repeats = waypoints(speed=[1, 3], pause="2 s")[1]
    assert repeats and len(rows) == 2 * LEGS + 1
    assert rows[0].tolist() == [0, 40, 30, 2] and rows[-1, 1:].tolist() == [40, 30, 2]
    legs, pauses = np.diff(rows, axis=0)[::2], np.diff(rows, axis=0)[1::2]
    assert pauses == pytest.approx(np.tile([2, 0, 0, 0], (LEGS, 1))) and set(rows[:, 3]) == {2}
    speeds = np.linalg.norm(legs[:, 1:], axis=1) / legs[:, 0]
    for values, least, span in ((rows[1::2, 1], 0, 40), (rows[1::2, 2], 10, 20), (speeds, 1, 2)):
        assert kstest(values, "uniform", (least, span)).pvalue > 0.001


def test_the_mean_leg_in_a_cube_is_robbins_constant():
    """The bound is three standard errors."""
    rows, _ = waypoints(speed=1, area=[[1, 0, 1], [0, 1, 0]], points=[(0.5, 0.5, 0.5)])[0]
    assert len(rows) == LEGS + 1 and rows[-1, 0] / LEGS == pytest.approx(0.6617, abs=0.03)


def test_a_track_depends_on_its_seed_and_node_and_not_on_who_else_moves():
    both, alone = waypoints(), waypoints(nodes="N1")
    assert list(alone) == [1] and np.array_equal(alone[1].rows, both[1].rows)
    assert len({track.rows[1, 1] for track in (*both.values(), *waypoints(seed=2).values())}) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"speed": [3, 1]}, r"speed: .*Write \[1, 3\]"),
        ({"nodes": ["n7"]}, "nodes: there is no node"),
        ({"points": [(node, 0, 0) for node in range(MOST_MOVING + 1)]}, "nodes: at most"),
        ({"points": [(1, 1, 0), (1, 1, 5)]}, "area: the box round the radios has no extent"),
        ({"area": [[1, 1], [1, 1]]}, "area: it has no extent"),
        ({"area": [[0, 0], [1, 1, 1]]}, "area: only one corner"),
        ({"area": [[0, 0], [1e200, 1]]}, "area: reaches beyond"),
    ],
)
def test_bad_waypoints_are_refused(keys, message):
    with pytest.raises(KeyProblemError, match=message):
        waypoints(**keys)
