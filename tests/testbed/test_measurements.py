"""Strengths and positions in the forms in which they are published."""

import math
import re

import pytest

import testbed
from testbed.kit import network
from testbed.scenario.network_spec import PathsSpec, PositionsFileSpec
from testbed.scenario.path_file import read_paths
from testbed.scenario.tracks import read_tracks
from tests.air import links_of
from tests.support import scenario_of

RSSI = {"noise_dbm": -100}
LOSS = RSSI | {"tx_power_dbm": 10}


def paths_in(folder, text, **keys):
    (folder / "p").write_text(text)
    notices = []
    return read_paths(folder / "p", PathsSpec(file="p", **keys), notices), "\n".join(notices)


@pytest.mark.parametrize(
    ("text", "keys", "notice"),
    [
        ("src,dst,Path loss (dB)\n0,1,90\n1,0,95\n0,2,inf\n", LOSS, ""),
        ("src,dst,pathloss\n0,1,-90\n1,0,-95\n", LOSS, ""),
        ("src,dst,gain,snr\n0,1,-90,1\n1,0,-95,1\n", LOSS, "ignored: 'snr'"),
        ("0 1 90\n1 0 95\n", LOSS, ""),
        ("0 1 -80\ntx rx -999\n1 0 -85\n", RSSI | {"no_path": -999}, ""),
        ("0,2,9\nfrom,to,snr\n0,1,20\n1,0,15\n", {}, "line 1: stands above the header"),
        ("from,to,rssi,noise\n0,1,-70,-90\n1,0,-80,-95\n", {}, ""),
        ("from,to,rssi\n,,dBm\n0,1,-80\n1,0,-85\n2,1,0\n", RSSI | {"no_path": 0}, ""),
        ("from,to,snr\n,,-\n0,0,\n0,1,20\n1,0,15\n1,1,\n", {}, r"line 3.*itself is skipped \(2 in"),
        ("A,B,dB\n0,1,20\n1,0,15\n", {"columns": {"from": "A", "to": "B", "snr_db": "dB"}}, ""),
        ("gain\t0\t1\t-80\ngain\t1\t0\t-90\nnoise\t0\t-105\t4\nnoise\t1\t-100\t4\n", {}, "steady"),
        ("gain 0 1 -90\ngain 1 0 -95\nnoise 0 -50 4\n", LOSS, "in place of its noise lines"),
        (",0,1\n0,,20\n1,15,\n", {}, "matrix of SNR, whose rows are the senders"),
        ("SNR in May\n\n;1;0;2\n0;20,0;-;\n1;-;15 dB\n2;NaN\n", {"rows": "senders"}, ""),
        ("rx\\tx,0,1\n0,,15\n1,20,\n", {}, "rows are the listeners"),
        (",0,1\n,dBm,dBm\n0,,-85\n1,-80,\n", RSSI | {"rows": "listeners"}, ""),
        ("0 90 0\n95 0 0\n0 0 0\n", LOSS | {"no_path": 0}, "path losses.*numbered from 0"),
    ],
)
def test_the_same_two_paths(text, keys, notice, tmp_path):
    paths, notices = paths_in(tmp_path, text, **keys)
    heard = {ends: measured.snr_db for ends, measured in paths.items() if measured.snr_db > -math.inf}
    assert heard == {("0", "1"): 20, ("1", "0"): 15}
    assert re.search(notice, notices) if notice else not notices


def test_a_loss_beside_a_strength_may_count_packets(tmp_path):
    text = "tx,rx,rssi,loss\na,b,-70,3\n"
    with pytest.raises(testbed.InputError, match="lost packets"):
        paths_in(tmp_path, text, **LOSS)
    assert paths_in(tmp_path, text, **LOSS, columns={"loss_db": "loss"})[0]["a", "b"].snr_db == 107


def test_a_zero_in_a_matrix_of_snr_is_in_doubt(tmp_path):
    paths, notices = paths_in(tmp_path, ",a,b\na,0,9\nb,0,0\n", rows="senders")
    assert paths["b", "a"].snr_db == 0 and "(1 in all)" in notices and "no_path = 0" in notices


def k7(kind, channel="", pdr=1.0):
    """Radio 1 has a row for radio 2 in one round of four."""
    ends = [(1, 2), (3, 3)] + [(1, 3), (4, 2)] * 4
    rows = "".join(f"2020-01-01,{a},{b},{channel},-55,{pdr},90\n" for a, b in ends)
    return f'{{"type": "{kind}"}}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n{rows}'


LIVE = "SOL_TYPE_DUST_NOTIF_HRNEIGHBORS"


@pytest.mark.parametrize(
    ("text", "keys", "delivery", "notice"),
    [
        (k7(LIVE), {}, 1, ""),
        (k7(LIVE), {"missing_rows": "lost"}, 0.25, ""),
        (k7(""), {}, 0.25, "counts as lost.*1 of its 3 paths"),
        (k7(""), {"missing_rows": "unmeasured"}, 1, ""),
        (k7(LIVE, "11-25", 80), {}, 0.8, "percentage"),
        (k7(LIVE, "[11;12]").replace("channel", "channels"), {"channel": 12}, 1, "means over channels"),
        (k7(LIVE, "[12]").replace(",90\n", "\n").strip(), {"channel": 12}, 1, ""),
    ],
    ids=range(7),
)
def test_the_kinds_of_k7_trace(text, keys, delivery, notice, tmp_path):
    paths, notices = paths_in(tmp_path, text, delivery=True, **RSSI, **keys)
    assert paths["1", "2"][:2] == (45, delivery) and ("3", "3") not in paths
    assert "line 4: a path from a radio to itself" in notices
    assert re.search(notice, notices) and len(notices.split("\n")) == 1 + bool(notice)


@pytest.mark.parametrize(
    ("text", "metres", "notice"),
    [
        ("node,x,y,height\na,0,0,0\nb,0,30,40\n", 50, "'height' is read as z"),
        ("node,x,y,height\na,0,0,\nb,30,40,\n", 50, "ignored: 'height'"),
        ("node,x,y,z,height\na,0,0,0,0\nb,0,30,40,7\n", 50, "ignored: 'height'"),
        ("node,x,y,z\n,km,km,ft\na,0,0,0\nb,0.03,0,131.2336\n", 50, "km become metres"),
        ("node,x,y,lat,lon\na,0,0,1,1\nb,30,40,2,2\n", 50, "ignored: 'lat', 'lon'"),
        ("node,x,y\na,0,0\nb,100 ft,0\n", 30.48, "ft become metres"),
        ("node,x,y,elevation (deg)\na,0,0,0\nb,30,40,9\n", 50, "ignored: 'elevation (deg)'"),
        ("X,Y,name\n13,52,a\n13,52.02,b\n", 0.02, 'lon = "X", lat = "Y"'),
        # The published lengths of a degree on WGS 84 are 111,132 m north and 78,847 m east at 45°.
        ("node,lat,lon\na,44.995,5\nb,45.005,5\n", 1111.32, "0 m from west to east, and 1,111 m"),
        ("id;Longitude (°);Latitude (°)\na;179,9950;45\nb;-179,9950;45\n", 788.47, "788 m from west"),
        ("node,lat,lon\na,45 S,0.005°W\nb,-45,0.005 E\n", 788.47, "become metres"),
        ("node,lat,lng,alt (ft)\na,45,5,0\nb,45,5,100\n", 30.48, "read as z"),
    ],
)
def test_positions_become_metres(text, metres, notice, tmp_path):
    (tmp_path / "p").write_text(text)
    notices = []
    tracks = read_tracks(tmp_path / "p", PositionsFileSpec(file="p"), ["a", "b"], notices)
    assert math.dist(*(track.rows[0, 1:] for track in tracks.values())) == pytest.approx(metres, abs=0.01)
    assert notice in "".join(notices)


def test_a_length_without_a_unit_is_refused_among_others_with_one(tmp_path):
    (tmp_path / "p").write_text("node,x,y\na,0,10\nb,50 ft,0\n")
    with pytest.raises(testbed.InputError, match="x is in ft, and y has no unit"):
        read_tracks(tmp_path / "p", PositionsFileSpec(file="p"), ["a", "b"], [])


def test_chosen_columns_of_positions_are_stored_as_points(tmp_path):
    (tmp_path / "p").write_text("Site,E,N,height\na,0,0,tall\nb,3,4,\n")
    positions = {"File": str(tmp_path / "p"), "Columns": {"node": "Site", "x": "E", "y": "N", "z": ""}}
    keys = {"links": links_of("ab"), "positions": positions, "path_loss": {"snr_db": 60}}
    scenario = scenario_of(network=keys)
    assert scenario.spec.network.positions == {"a": [0, 0], "b": [3, 4]}
    (tmp_path / "s.toml").write_text(scenario.files["scenario.toml"])
    assert testbed.load_scenario(tmp_path / "s.toml").network.gains_db == scenario.network.gains_db


def test_arrows_in_names_share_no_radio_and_a_warning_says_so():
    def notices(links, conflicts=()):
        return scenario_of(network={"links": links, "conflicts": list(conflicts)}).notices

    (notice,) = notices(["a->b", "c -> b", "b → d"])
    assert "do not share the radio 'b'" in notice and '{ name = "c -> b", tx = "c", rx = "b" }' in notice
    assert not notices(["a->b", "c->d"]) and not notices(["a->b", "c->b"], [["c->b", "a->b"]])
    assert not testbed.load_scenario(network("a->b", "c->b", rate=0.1)).notices
