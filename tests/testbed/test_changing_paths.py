from math import inf, nan

import pytest
from numpy.testing import assert_equal

from testbed.errors import InputError
from testbed.scenario import changing_paths
from testbed.scenario.network_spec import PathsSpec
from testbed.scenario.path_file import paths_as_csv, read_paths
from tests.air import links_of
from tests.support import scenario_of

HEAD = "time,from,to,snr_db\n"
WALK = "time,from,to,snr_db,delivery\n4,a,b,-inf,\n1,a,b,20,0.5\n2.5,a,b,24,\n3,a,b,24,\n0,b,a,9,\n7,b,a,9,\n"
CHANNELS = "time,from,to,channel,rssi\n0,a,b,0,-80\n0,a,b,1,-60\n1,a,b,0,-85\n1,a,b,1,-65\n2,a,b,,-90\n"
K7 = """{"location": "here"}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T16:00:00.0,1,2,11,-50,1.0,100
2018-01-11T17:00:00.0,1,2,26,-70,1.0,100
2018-01-11T17:00:02.0,1,3,26,-85,0.5,100
2018-01-11 18:00:00,1,2,26,-80,0.5,100
2018-01-11_19.00.00,1,2,26,,0,100
2018-01-11_18.59.24,1,3,26,-86,0.25,100
2018-01-11T20:00:00.0,1,2,26,null,null,100
2018-01-11T20:00:00.0,1,3,26,-86,0.25,100
"""
PLAYED = {"channel": 26, "noise_dbm": -100, "speedup": 3600}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "p.csv").write_text(text)
        notices = []
        return read_paths(tmp_path / "p.csv", PathsSpec(file="p.csv", **keys), notices), " ".join(notices)

    return read


def test_rows_in_any_order_become_each_path_s_changes(read):
    paths, notices = read(WALK)
    assert_equal(paths["a", "b"].changes, [[0, 20, 0.5], [2.5, 24, nan], [4, -inf, nan]])
    assert (paths["a", "b"][:2], notices) == ((24, 0.5), "")
    assert (paths["b", "a"][:2], paths["b", "a"].changes) == ((9, None), None)


@pytest.mark.parametrize(
    ("heading", "first", "second", "keys", "is_shifted"),
    [
        ("time (ms)", "0", "1500", {}, False),
        ("Timestamp", "0.5", "1500 ms", {}, False),
        ("when", "0", "1.5", {"columns": {"time": "when"}}, False),
        ("time", "0", "150", {"speedup": 100}, False),
        ("time", "1700000000.1", "1700000001.6", {}, True),
        ("time", "3600", "3603", {"speedup": 2}, True),
        ("datetime", "2024-12-31 23:59:59", "2025-01-01T00:00:00.5", {}, True),
    ],
)
def test_times_become_seconds_of_the_run(heading, first, second, keys, is_shifted, read):
    text = f"{heading},from,to,snr_db\n{first},a,b,20\n{second},a,b,0\n"
    paths, notices = read(text, mutual=True, no_path=0, **keys)
    for measured in paths["a", "b"], paths["b", "a"]:
        assert_equal(measured.changes, [[0, 20, nan], [1.5, -inf, nan]])
    assert ("begin far from 0" in notices) == is_shifted


def test_a_channel_is_picked_with_or_without_times(read):
    paths, _ = read(CHANNELS, channel=0, noise_dbm=-100)
    assert_equal(paths["a", "b"].changes[:, :2], [[0, 20], [1, 15], [2, 10]])
    paths, _ = read("from,to,channel,snr_db\na,b,1,20\na,b,2,10\n", channel=2)
    assert paths == {("a", "b"): (10, None, 3, None)}


@pytest.mark.parametrize("headings", ["time,channel", "time,timestamp", "time (days),channel (MHz)"])
@pytest.mark.parametrize("cells", [("noon,2.4 GHz", ","), ("1700000000,11", "5,26")])
def test_times_and_channels_are_notes_where_each_path_is_listed_once(headings, cells, read):
    paths, notices = read(f"{headings},from,to,snr_db\n{cells[0]},a,b,20\n{cells[1]},b,a,9\n")
    assert paths == {("a", "b"): (20, None, 2, None), ("b", "a"): (9, None, 3, None)}
    assert "these columns are ignored: 'time" in notices


def test_a_k7_trace_is_played_only_with_a_speedup(read):
    paths, notices = read(K7, **PLAYED)
    assert_equal(paths["1", "2"].changes, [[0, 30, nan], [2, 20, nan], [3, -inf, nan]])
    assert_equal(paths["1", "3"].changes, [[0, 15, nan], [2.99, 14, nan]])
    assert notices == ""
    assert read(K7, channel=26, noise_dbm=-100)[0]["1", "2"] == (25, None, 4, None)


def test_a_played_k7_trace_loses_the_rounds_that_have_no_row(read):
    paths, notices = read(K7, delivery=True, **PLAYED)
    assert_equal(paths["1", "2"].changes, [[0, 30, 1], [2, 20, 0.5], [3, -inf, 0]])
    assert_equal(paths["1", "3"].changes, [[0, 15, 0.5], [2, -inf, 0], [2.99, 14, 0.25]])
    assert "1 of its 2 paths" in notices
    paths, notices = read(K7, delivery=True, missing_rows="unmeasured", **PLAYED)
    assert_equal(paths["1", "3"].changes, [[0, 15, 0.5], [2.99, 14, 0.25]])
    assert notices == ""


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (WALK, {"speedup": 7}),
        (WALK, {"speedup": 3e-8}),
        (HEAD + "0,a,b,1\n1,a,b,2\n1.01,a,b,3\n", {"speedup": 1e9}),
        (HEAD + "0,c,a,5\n100,a,b,20\n200,a,b,9\n", {}),
        (CHANNELS, {"channel": 1, "noise_dbm": -99.9}),
    ],
    ids=["fast", "slow", "within a nanosecond", "late but for an unused path", "channel"],
)
def test_a_stored_run_reads_back_exactly(text, keys, read, tmp_path):
    (tmp_path / "given.csv").write_text(text)
    network = {"links": links_of("ab"), "paths": {"file": str(tmp_path / "given.csv"), **keys}}
    scenario = scenario_of(network=network)
    paths, notices = read(scenario.files["paths-used.csv"])
    assert_equal(paths["a", "b"].changes, scenario.network.physics.changes[0, 1])
    assert (paths_as_csv(paths.items()), notices) == (scenario.files["paths-used.csv"], "")


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (HEAD + "0,a,b,20\n1,a,b,9\n1.0,a,b,8\n", {}, "line 4: .* also on line 3. Keep one .* at each time"),
        (HEAD + "0,a,b,20\n,a,b,9\n", {}, "line 3: time is ''. Write seconds"),
        (HEAD + "-1,a,b,20\n0,a,b,9\n", {}, "line 2: time is '-1'. Write seconds from 0 up"),
        (HEAD + "01/02/2024,a,b,20\n02/02/2024,a,b,9\n", {}, "line 2: .* a date as 2024-12-31"),
        (HEAD + "1700000000000,a,b,20\n1700000000001,a,b,9\n", {}, r"line 2: .* time \(ms\)"),
        (HEAD + "0,a,b,20\n2024-12-31,a,b,9\n", {}, "line 3: comes over .* Mend its time"),
        ("time (days),from,to,snr_db\n0,a,b,20\n1,a,b,9\n", {}, "line 1: .* no unit of time"),
        ("from,to,snr_db\na,b,20\n", {"speedup": 2}, "no column time. Remove it"),
        (",a,b\na,,20\nb,9,\n", {"speedup": 2}, "no column time. Remove it"),
        (CHANNELS, {"noise_dbm": -100}, "has the channels 0, 1. Pick one"),
        (CHANNELS, {"noise_dbm": -100, "channel": 2}, "no row for channel 2. Use one of: 0, 1"),
        (K7.replace("2018-01-11 18:00:00", "later"), PLAYED, "line 6: time is 'later'"),
        (K7.replace(" 18:00", " 17:00"), PLAYED, "line 6: .* also on line 4"),
    ],
)
def test_a_broken_file_is_refused_with_its_line_and_cure(text, keys, words, read):
    with pytest.raises(InputError, match=words):
        read(text, **keys)


def test_the_number_of_times_is_limited(read, monkeypatch):
    monkeypatch.setattr(changing_paths, "MAX_TIMES", 2)
    with pytest.raises(InputError, match="line 4: over the limit of 2 different times"):
        read(HEAD + "0,a,b,1\n1,a,b,2\n2,a,b,3\n")
