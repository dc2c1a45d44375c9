import gzip
import math

import pytest
import tomli_w

import testbed
from tests.air import SATURATED, links_of
from tests.support import command, scenario_of, traced

K7 = """{"location": "here", "node_count": 3, "channels": [11, 26]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T16:32:22.0,1,2,26,-70,1.0,100
2018-01-11 17:32:22,1,2,26.0,-80,0.5,100
2018-01-11_18.32.22,1,2,26,,0,100
2018-01-11T19:32:22.0,1.0,2.0,26,null,null,100
2018-01-11T16:32:22.0,1,2,11,-50,1.0,100
2018-01-11T16:32:22.0,1,,26,-30,1.0,100
2018-01-11T16:32:22.0,2,1,,-88,0.9,100
2018-01-11T16:32:22.0,2,3,26,-60,1.0,100
2018-01-11T17:32:22.0,2,3,26,-60,1.0,100
2018-01-11T16:32:22.0,3,1,26,-60,1.0,100
2018-01-11T17:32:22.0,3,1,26,-60,1.0,100
2018-01-11T17:32:22.0,2,4,26,-60,1.0,100
"""
NUMBERED = [{"name": "up", "tx": "1", "rx": "2"}]


def loaded(folder, content, links=None, **keys):
    (folder / "paths").write_bytes(content if isinstance(content, bytes) else content.encode())
    network = {"links": links or links_of("ab"), "paths": {"file": str(folder / "paths"), **keys}}
    return scenario_of(network=network).network


def checked(folder, files, network):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "s.toml").write_text(tomli_w.dumps({"network": network, "jobs": SATURATED}))
    return command("check", folder / "s.toml")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("from,to,snr_db,samples_per_path,loss_db\n#on 1 May\na,b,20.5\nb,a,-3\nc,a,9\n", {}),
        ("Site survey\n\nSNR (dB);To;From;note\n20,5;B;A;x\n;;;\n−3 dB;A;B;\n", {}),
        ("src\tdst\trssi\na\tb\t-79.5\nb\ta\t-103\n".encode("utf-16"), {"noise_dbm": "-100 dBm"}),
        ("# measured\na b -79.5\nb   a -103  # weak\n", {"noise_dbm": -100}),
        ("from  to  snr_db\n# a remark 1\n#so, is this\na     b   20.5\nb     a   -3\n", {}),
        ("from,to,snr_db,rssi_dbm\na,b,0,-69.5\nb,a,0,-93\n", {"noise_dbm": -90}),
        (gzip.compress(b"from,to,snr_db\r\na,b,2.05e1\r\nb,a,-3\r\n"), {}),
    ],
    ids=["plain", "spreadsheet", "utf-16", "bare", "spaced", "both", "gzip"],
)
def test_paths_are_directed_in_any_spelling(content, keys, tmp_path):
    assert loaded(tmp_path, content, **keys).gains_db == [{1: 20.5}, {0: -3}]


def test_the_radios_that_are_left_out_are_named(tmp_path):
    network = {"links": links_of("ab"), "paths": "p.csv"}
    result = checked(tmp_path, {"p.csv": "from,to,snr_db\na,b,20\nbb,a,20\n"}, network)
    assert "that are left out: 'bb'" in result.stdout


def test_mutual_fills_in_only_the_directions_that_are_absent(tmp_path):
    network = loaded(tmp_path, "from,to,snr_db\na,b,20\nb,c,9\nc,b,7\n", links_of("ab", "cb"), mutual=True)
    assert network.gains_db == [{1: 20}, {0: 20, 2: 9}, {1: 7}]


@pytest.mark.parametrize(
    "rows", ["delivery\na,b,20,0.6\nb,a,20,", "PDR\na,b,20,60%\nb,a,20,", "pdr (%)\na,b,20,60\nb,a,20"]
)
def test_a_delivery_ratio(rows, tmp_path):
    assert loaded(tmp_path, f"from,to,snr_db,{rows}").physics.delivery == {(0, 1): 0.6}
    assert loaded(tmp_path, f"from,to,snr_db,{rows}", delivery=False).physics.delivery == {}


def test_a_k7_trace_gives_the_mean_rssi_of_one_channel_and_delivery_if_asked(tmp_path):
    network = loaded(tmp_path, gzip.compress(K7.encode()), NUMBERED, channel=26, noise_dbm=-100)
    assert (network.gains_db, network.physics.delivery) == ([{1: 25}, {0: 12}], {})
    # Node 1 heard node 2 in one of the two rounds that both were there for. Node 4 was there for one.
    rated = loaded(
        tmp_path, K7, [*NUMBERED, {"name": "on", "tx": 2, "rx": 4}], channel=26, noise_dbm=-100, delivery=True
    )
    assert rated.physics.delivery == pytest.approx({(0, 1): 0.5, (1, 0): 0.45, (1, 2): 1})


HEAD = "from,to,snr_db\n"
RSSI, K7_KEYS = {"noise_dbm": -100}, {"noise_dbm": -100, "channel": 26}
LOSS = RSSI | {"tx_power_dbm": 10}


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (HEAD + "a,b,20\nb,a,20\na,b,21\n", {}, ["line 4", "also on line 2", "Keep one row"]),
        (HEAD + "a,b,strong\n", {}, ["line 2", "'strong'", "Write a number"]),
        (HEAD + "a,b,nan\n", {}, ["line 2", "Write a number"]),
        (HEAD + "a,b,\n", {}, ["line 2", "Write a number"]),
        (HEAD + "a,b,20,5\n", {}, ["line 2", "more cells than columns"]),
        (HEAD + "a,,3\n", {}, ["line 2", "Name both"]),
        (HEAD + "a,b,2000\n", {}, ["line 2", "Check its unit"]),
        (HEAD + "a,b,-45\nb,a,-60\n", {}, ["line 2", "looks like RSSI", "noise_dbm"]),
        (HEAD + "a,b,20\n", RSSI, ["line 1", "Remove network.paths.noise_dbm"]),
        (HEAD + "a,b,20\n", {"channel": 3}, ["paths.channel", "no column channel"]),
        (HEAD + "a,b,20\n", {"delivery": True}, ["line 1", "no column delivery"]),
        (HEAD + "a,bb,20\n", {}, ["no node 'b'", "Did you mean 'bb'", "add it to that file"]),
        (HEAD + 'a,"b,20\n', {}, ["line 3", "quotation marks"]),
        (HEAD + "a,b,20\nB,a,9\n", {}, ["line 3", "'B' could be 'b'", "Spell them alike"]),
        (HEAD, {}, ["holds no path"]),
        ("from,to,rssi\na,b,-60\n", {}, ["line 1", "noise_dbm = -100"]),
        ("from,to,rssi\na,b,0\n", RSSI, ["line 2", "below 0"]),
        ("from,to,level\na,b,-60\n", {}, ["line 1", 'snr_db = "level"', "loss_db for a path loss"]),
        ("from,to,pathloss\na,b,90\n", {}, ["line 1", "tx_power_dbm = 0 and noise_dbm = -100"]),
        ("from,to,gain\na,b,-60\n", RSSI, ["line 1", "path gains", "your own tx_power_dbm = 0."]),
        ("from,to,gain\na,b,3\n", LOSS, ["line 2", "gains are below 0"]),
        ("from,to,loss\na,b,90\nb,a,-1\n", LOSS, ["line 3", "no_path = -1"]),
        ("from,to,rssi\na,b,-60\n", LOSS, ["line 1", "Remove network.paths.tx_power_dbm"]),
        ("from,to,rssi\n,,mW\na,b,1\n", RSSI, ["line 1", "'mw'", "dbm"]),
        ("gain a b -70\ngain b a -70\nnoise a -99 4\n", {}, ["line 1", "noise at 'b'"]),
        ("gain a b -70\ngain b a\n", RSSI, ["line 2", "gain 1 2 -70.5"]),
        ("Path loss (dB)\n,a,b\na,,90\nb,90,\n", {}, ["path losses", "tx_power_dbm"]),
        ("PDR,a,b\na,,0.9\nb,1,\n", {}, ["no strength in dB"]),
        (",a,b\na,,-60\nb,-70,\n", {}, ["line 2", "looks like RSSI"]),
        (",a,b,c\na,,1,2\nb,1,,2\ncc,1,2,\n", {}, ["the same names", "'cc'"]),
        (K7.replace(",11,-50", ",low,-50"), K7_KEYS, ["line 7", "a range such as"]),
        ("from,to,snr,snr_db\na,b,1,2\n", {}, ["line 1", "Remove one"]),
        ("from,to,snr_db,delevery\na,b,9,1\n", {}, ["line 1", "call it delivery"]),
        ("from,to,snr_db,PER (%)\na,b,9,1\n", {}, ["line 1", "delivery = false"]),
        ("from,to,snr_db,pdr\na,b,9,95\n", {}, ["line 2", "from 0 to 1"]),
        ("a b 20\n", {}, ["line 1", "from,to,snr_db"]),
        (b"from,to,snr_db\na,b,3\n\xe9,b,20\n", {}, ["line 3", "UTF-8"]),
        (gzip.compress(K7.encode())[:-20], K7_KEYS, ["gzip file is damaged"]),
        (K7, RSSI, ["channels 11, 26", "Pick one"]),
        (K7, RSSI | {"channel": 12}, ["no row for channel 12", "11, 26"]),
        (K7, {"channel": 26}, ["line 2", "noise_dbm"]),
        (K7.replace("-80", "x"), K7_KEYS, ["line 4", "mean_rssi is 'x'"]),
        (K7.replace("mean_rssi", "level"), K7_KEYS, ["line 2", "needs the columns"]),
        (K7 + "2018-01-11T17:32:22.0,1,2,26,-6", K7_KEYS, ["line 15", "in the middle of a row"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_broken_or_ambiguous_file_is_named_with_its_line_and_the_cure(content, keys, words, tmp_path):
    result = checked(
        tmp_path, {"p.csv": content}, {"links": links_of("ab"), "paths": {"file": "p.csv", **keys}}
    )
    assert (result.exit_code, [word for word in ["p.csv", *words] if word not in result.stderr]) == (2, []), (
        result.stderr
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,0,0\nb,1,1\n", ["line 1", "node,x,y"]),
        ("node,x,y\na,0,0\nb,1,\n", ["line 3", "y is ''"]),
        ("node,x,y\na,0,0\nb,1,1\na,2,2\n", ["line 4", "also on line 2"]),
        ("node;x;y\na;0;0\nb;1,250;1\n", ["line 3", "thousands or decimals"]),
        ("node,x,y\na,0,0\n", ["no node 'b'"]),
        ("node,x_km,y_km,z\na,0,0,0\nb,1,1,1\n", ["line 1", "z has no unit"]),
        ("node,x,y,height\na,0,0,1\nb,1,1,\n", ["line 3", 'z = ""']),
        ("node,lat,lon\na,0,0\nb,120,40\n", ["line 3", "not on the globe"]),
    ],
)
def test_so_is_a_file_of_positions(content, words, tmp_path):
    network = {"links": links_of("ab"), "positions": {"file": "p.csv"}, "path_loss": {"snr_db": 60}}
    result = checked(tmp_path, {"p.csv": content}, network)
    assert (result.exit_code, [word for word in ["p.csv", *words] if word not in result.stderr]) == (2, []), (
        result.stderr
    )


@pytest.mark.parametrize(
    ("path_loss", "gain_db"), [({"snr_db": 20, "distance": 5}, -10), ({"range": 500}, 30)]
)
def test_positions_from_a_file_make_a_physical_network_or_a_graph(path_loss, gain_db, tmp_path):
    (tmp_path / "p.csv").write_text("Name;X (m);Y (m);Z (m)\nspare;1;1;1\nB;0;30,0;40\nA;0;0;0\n")
    network = {
        "links": links_of("ab"),
        "positions": {"file": str(tmp_path / "p.csv")},
        "path_loss": path_loss,
    }
    assert scenario_of(network=network).network.gains_db == [
        {1: pytest.approx(gain_db)},
        {0: pytest.approx(gain_db)},
    ]


def test_results_repeat_the_run_without_the_file_that_it_came_from(tmp_path):
    links = [*links_of("ab", "=c"), {"name": "lost", "tx": "x, y", "rx": "b"}]
    rows = (
        f'from,to,rssi,pdr\na,b,-80.1,0.8\nb,a,-81\n=,c,-85\nc,=,{-math.e * 31}\na,c,-97\n"x, y",spare,-50\n'
    )
    (tmp_path / "p.csv").write_text(rows)
    network = {"links": links, "paths": {"file": str(tmp_path / "p.csv"), "noise_dbm": -99.7}}
    first = traced(scenario_of(network=network, mac={"policy": "tuned"}), tmp_path / "first")
    (tmp_path / "p.csv").unlink()
    assert "\n=" not in (tmp_path / "first" / "paths-used.csv").read_text()
    assert traced(testbed.load_scenario(tmp_path / "first" / "scenario.toml"), tmp_path / "again") == first
    assert first[0]["jobs"]["delivered"] > 100
