"""From [[routes]] to ways and links, and what a run says of them."""

import json
import math
import shutil
from pathlib import Path

import networkx as nx
import pytest
import tomli_w

import testbed
from testbed.planning.advice import warnings_for
from tests.air import both_ways, links_of
from tests.routes import READING, along, over_paths, route
from tests.support import command, read_csv, traced
from tests.testbed.test_captures import dissected, needs_tshark

STORED = Path(__file__).parents[1] / "stored" / "5"
SQUARE = [list(pair) for pair in ("ab", "bc", "cd", "da", "de")]


def ways(document, **overrides):
    scenario = testbed.load_scenario(document, overrides)
    return {
        own.name: "".join(scenario.network.nodes[at] for at in scenario.nodes_on(own))
        for own in scenario.routes
    }


def test_on_a_graph_the_way_has_the_fewest_hops():
    document = along(network={"hears": SQUARE}, routes=[{"from": "a", "to": "e"}, {"from": "E", "to": "C"}])
    assert ways(document) == {"a->e": "ade", "e->c": "edc"}


@pytest.mark.parametrize(
    ("there", "back", "way"),
    [("20,0.8", "20,0.8", "ac"), ("20,0.4", "20,1", "abc"), ("20,1", "20,0.4", "abc"), ("20", "3", "abc")],
)
def test_the_way_costs_least_airtime_with_the_losses_both_ways(there, back, way, tmp_path):
    paths = both_ways(ab=20, bc=20) | {"ac": there, "ca": back}
    assert ways(over_paths(tmp_path, paths, [{"from": "a", "to": "c"}])) == {"a->c": way}


def test_under_fading_two_strong_hops_beat_a_weak_one(tmp_path):
    document = over_paths(tmp_path, both_ways(ab=25, bc=25, ac=9), [{"from": "a", "to": "c"}])
    assert [ways(document, **keys)["a->c"] for keys in ({}, {"channel.doppler": 1})] == ["ac", "abc"]


def test_a_way_avoids_a_path_that_is_good_for_only_a_part_of_the_run(tmp_path):
    rows = "".join(f"0,{ends[0]},{ends[1]},25\n" for ends in ("ab", "bc", "ac")) + "60,a,c,-10\n"
    (tmp_path / "walk.csv").write_text(f"time,from,to,snr_db\n{rows}")
    network = {"paths": {"file": str(tmp_path / "walk.csv"), "mutual": True}}
    document = along(network=network, routes=[{"from": "a", "to": "c"}])
    assert [ways(document, duration=time)["a->c"] for time in ("50 s", "500 s")] == ["ac", "abc"]


def test_a_way_avoids_a_jammed_relay_which_the_scenario_may_still_name(tmp_path, caplog):
    document = over_paths(tmp_path, both_ways(ab=25, bd=25, ac=20, cd=20), [{"from": "a", "to": "d"}])
    keys = {
        "interferers": [{"name": "oven", "snr_db": {"b": 30}}],
        "faults.outages": [{"node": "b", "stop": 9}],
    }
    assert (ways(document)["a->d"], ways(document, **keys)["a->d"]) == ("abd", "acd")
    assert "No route takes 'b'" in caplog.text and testbed.run(document, keys)["on_time"] > 0.95


def test_a_deadline_need_only_fit_the_routes_that_its_type_takes():
    jobs = [READING, {"name": "clip", "size": 4, "deadline": 10, "rate": {"xy": 0.01}}]
    document = {"routes": [route("abcd"), route("xy")], "jobs": jobs, "slots": 2000}
    assert testbed.run(document)["types"][1]["on_time"] > 0.8


def test_the_ways_through_a_generated_mesh_are_as_short_as_networkx_finds():
    network = {"generate": {"kind": "mesh", "rows": 6, "columns": 7}, "path_loss": {"range": 1.5}}
    scenario = testbed.load_scenario(along(network=network, routes=[{"from": "*", "to": "n9"}]))
    places = scenario.spec.network.positions
    graph = nx.Graph((a, b) for a in places for b in places if math.dist(places[a], places[b]) <= 1.5)
    hops = nx.single_source_shortest_path_length(graph, "n9")
    assert {own.name: len(own.links) for own in scenario.routes} | {"n9": 0} == hops and len(hops) == 42


def test_a_star_stands_for_every_other_radio():
    routes = [{"from": "*", "to": "a"}, {"name": "down", "from": "a", "to": "*"}]
    found = ways(along(network={"hears": SQUARE[:2]}, routes=routes))
    assert found == {"b": "ba", "c": "cba", "down-b": "ab", "down-c": "abc"}


def test_links_that_are_given_are_the_only_hops_and_keep_their_names():
    network = {"links": links_of("ab", "bc", "cd", "db", "xy"), "hears": [["a", "d"]]}
    scenario = testbed.load_scenario(along(network=network, routes=[{"from": "a", "to": "d"}]))
    assert [link.name for link in scenario.network.links] == ["ab", "bc", "cd"]
    assert scenario.network.unrouted == ["x", "y"]
    assert sorted(scenario.network.gains_db[3]) == [0, 1, 2]  # the unused link's ends still hear each other


@pytest.mark.parametrize(
    ("name", "text", "network"),
    [
        ("net.txt", "b a\nb c\n", {"file": "net.txt"}),
        (
            "at.csv",
            "node,x,y\na,0,0\nb,1,0\nc,2,0\nz,9,9\n",
            {"positions": "at.csv", "path_loss": {"range": 1.2}},
        ),
        (
            "paths.csv",
            "from,to,snr_db\na,b,20\nb,c,20\nc,z,20\n",
            {"paths": {"file": "paths.csv", "mutual": True}},
        ),
    ],
)
def test_the_radios_may_come_from_any_file_and_the_stored_scenario_repeats_the_run(
    name, text, network, tmp_path
):
    (tmp_path / name).write_text(text)
    document = along(network=network, routes=[{"From": "a", "to": "c"}], slots=500)
    (tmp_path / "net.toml").write_text(tomli_w.dumps(document))
    assert ways(tmp_path / "net.toml") == {"a->c": "abc"}
    first = traced(tmp_path / "net.toml", tmp_path / "first")
    assert first[0]["jobs"]["delivered"] > 10
    assert traced(tmp_path / "first" / "scenario.toml", tmp_path / "again") == first


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"routes": [{"name": "r", "from": "a", "to": "x"}]},
            "'r' has no way from 'a' to 'x'.*'c' to 'x', ACKs hardly come back.*Add a relay",
        ),
        ({"routes": [route("abad")]}, "'abad' has a loop, since it passes 'a' twice"),
        ({"routes": [route("abd")]}, "'abd' cannot work on its hop from 'b' to 'd'.*no path.*remove via"),
        ({"routes": [route("ac")]}, r"hop from 'a' to 'c': packets hardly arrive \(2.0 dB\)"),
        ({"routes": [route("cx")]}, r"hop from 'c' to 'x': ACKs hardly come back \(no path\)"),
        ({"routes": [route("aa")]}, "ends where it begins"),
        ({"routes": [route("aqc")]}, "routes.0.via: there is no radio 'q'"),
        ({"routes": [route("ab"), route("ab")]}, "two routes are called 'ab'"),
        ({"routes": [{"from": "*", "to": "*"}]}, "only one of from and to"),
        ({"routes": [{"to": "a"}]}, "routes.0.from"),
        ({"routes": [{"form": "b", "to": "a"}]}, "from"),
        ({"jobs": [READING | {"size": 4, "deadline": 8}]}, "too short for 'job' on route 'abc'"),
        ({"jobs": [READING | {"rate": {"a->b": 0.1}}]}, "there is no route 'a->b'"),
        ({"faults": {"outages": [{"node": "q", "stop": 5}]}}, "there is no node 'q'"),
        ({"routes": [route("ab", name=f"r{at}") for at in range(257)]}, "257 routes take link 'a->b'"),
        ({"network": {"generate": {"kind": "line", "links": 3}}}, "conflict graph share no radios"),
    ],
)
def test_a_route_that_cannot_work_is_refused_with_its_cure(keys, message, tmp_path):
    paths = both_ways(ab=20, bc=20, ad=20, ac=2) | {"cx": 20}
    document = over_paths(tmp_path, paths, [route("abc")]) | keys
    with pytest.raises(testbed.InputError, match=message):
        testbed.load_scenario(document)
    (tmp_path / "bad.toml").write_text(tomli_w.dumps(document))
    assert command("run", tmp_path / "bad.toml").exit_code == 2


def test_check_prints_each_way():
    printed = command("check", "relay-line").stdout
    assert "route long: a -> b -> c -> d -> e -> f\nroute left: c -> b -> a\n" in printed
    assert "fixed for the whole run" in printed and "Theorem 4" not in printed


def test_the_routes_that_an_outage_cuts_are_named():
    document = along("abc", "cd", "ab", faults={"outages": [{"node": "c", "stop": 50}]})
    (warning,) = (line for line in warnings_for(testbed.load_scenario(document)) if "outage" in line)
    assert "cuts routes 'abc', 'cd'." in warning and "stay fixed" in warning


def test_results_are_by_route_and_by_hop(tmp_path):
    jobs = [READING | {"rate": {"abcd": 0.05, "bc": 0.1}, "weight": {"abcd": 1.5}}]
    summary, jobs, packets = traced(along("abcd", "bc", jobs=jobs), tmp_path)
    assert [(flow["route"], flow["hops"]) for flow in summary["flows"]] == [("abcd", 3), ("bc", 1)]
    assert {job["link"] for job in jobs} == {"abcd", "bc"}
    assert {packet["link"] for packet in packets} == {"a->b", "b->c", "c->d"}
    hops, (long, _) = testbed.rows(tmp_path, "hops"), summary["flows"]
    assert [(hop["route"], hop["hop"], hop["link"]) for hop in hops] == [
        *(("abcd", at, link) for at, link in enumerate(("a->b", "b->c", "c->d"), 1)),
        ("bc", 1, "b->c"),
    ]
    assert hops[2]["crossed"] == long["jobs"]["delivered"] > 50
    assert sum(hop["mean_delay"] for hop in hops[:3]) == pytest.approx(long["mean_delay"], rel=0.03)
    assert sum(hop["packets_sent"] for hop in hops) == len(packets)


@pytest.mark.parametrize("name", ["relay-line", "graph"])
def test_the_report_draws_the_routes(name, tmp_path):
    scenario = (
        along("abc", "db") | {"routes": [route("abc", name="<b>x"), route("db")]} if name == "graph" else name
    )
    summary = testbed.run(scenario, slots=600, out=tmp_path)
    assert command("report", tmp_path).exit_code == 0
    drawn = json.loads((tmp_path / "details.json").read_text())["air"]
    assert [(own, len(way) - 1) for own, way in drawn["routes"]] == [
        (flow["route"], flow["hops"]) for flow in summary["flows"]
    ]
    page = (tmp_path / "report.html").read_text()
    assert ">Routes<" in page and "<b>x" not in page


def test_a_trace_is_replayed_on_the_routes_that_it_names(tmp_path):
    (tmp_path / "jobs.csv").write_text("slot,route\n3,abc\n9,cb\n12,abc\n")
    jobs = [
        {"name": "job", "size": 2, "deadline": 99, "arrivals": "replay", "file": str(tmp_path / "jobs.csv")}
    ]
    testbed.run(along("abc", "cb", jobs=jobs, slots=150), out=tmp_path / "out", trace=True)
    ended = {
        (job["link"], job["admitted_slot"], job["outcome"]) for job in read_csv(tmp_path / "out" / "jobs.csv")
    }
    assert ended == {("abc", "3", "delivered"), ("cb", "9", "delivered"), ("abc", "12", "delivered")}


def optimum_of(document):
    summary = testbed.run(document | {"jobs": [READING | {"rate": 1}], "slots": 8}, charged=False)
    return summary["optimum"], [flow["optimal_throughput"] for flow in summary["flows"]]


@pytest.mark.parametrize(("way", "rate"), [("ab", 1), ("abc", 1 / 2), ("abcd", 1 / 3), ("abcdefg", 1 / 3)])
def test_the_optimum_of_a_chain_is_the_known_one(way, rate):
    optimum, rates = optimum_of(along(way))
    assert rates == pytest.approx([rate], rel=1e-3)
    assert optimum["net_utility"] == pytest.approx(math.log(1 + 10 * rate) / 10, rel=1e-4)


def test_the_optimum_prices_a_route_by_the_airtime_of_all_its_hops(tmp_path):
    # All three links share b. The long route costs 1 + 2 slots a packet, so 1 + 10y = 3 (1 + 10x).
    paths = both_ways(ab=20, db=20, bc=20) | {"bc": "20,0.5"}
    _, rates = optimum_of(over_paths(tmp_path, paths, [route("abc"), route("db")]))
    assert rates == pytest.approx([0.8 / 6, 0.6], abs=0.005)


@pytest.mark.parametrize(
    "keys", [{}, {"channel.doppler": 0.5, "channel.k_factor": 1000}], ids=["cliques", "changing"]
)
def test_a_bound_over_routes_is_above_the_optimum_and_near_it(keys):
    def found(keys, **flags):
        scenario = testbed.load_scenario(
            along("abcde", "cb", "edc", jobs=[READING | {"rate": 1}], slots=200), keys
        )
        return testbed.run(scenario, charged=False, **flags)["optimum"]

    exact, bound = found({}), found(keys, optimum_seconds=20 if keys else 0)
    assert exact["solved"] and not bound["solved"]
    assert 0.999 < bound["net_utility"] / exact["net_utility"] < 1.3


def test_a_stored_run_with_routes_opens_and_its_scenario_loads(tmp_path):
    assert [hop["link"] for hop in testbed.rows(STORED, "hops")] == ["a->b", "b->c", "c->d", "d->c", "c->b"]
    assert ways(STORED / "scenario.toml") == {"abcd": "abcd", "dcb": "dcb"}
    assert command("report", shutil.copytree(STORED, tmp_path / "copy")).exit_code == 0


@needs_tshark
def test_the_dissector_reads_a_relay_s_ack(tmp_path):
    shutil.copy(STORED / "air.pcapng", tmp_path)
    shutil.copy(Path(testbed.__file__).with_name("analysis") / "captures" / "intentmac.lua", tmp_path)
    acks = [own for own in dissected(tmp_path, "kind", "version", "received", "queued") if own["kind"] == "5"]
    assert {ack["version"] for ack in acks} == {"1", "2"}
    for ack in (ack for ack in acks if ack["version"] == "2"):
        queued = list(map(int, ack["queued"].split(",")))
        assert len(queued) == int(ack["received"], 16).bit_count() and 0 < min(queued) <= max(queued) < 20
