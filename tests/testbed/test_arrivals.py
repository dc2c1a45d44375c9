import numpy as np
import pytest
from scipy import stats

import testbed
from tests.support import arrivals_of, scenario_of

PATTERNS = {
    "bernoulli": {},
    "poisson": {"max_arrivals": 2},
    "bursty": {"on_slots": 20, "off_slots": 30},
    "periodic": {},
}


def stream_of(kind, rate=0.3, **keys):
    job = {"name": "job", "size": 1, "deadline": 100, "arrivals": kind, **PATTERNS.get(kind, {})}
    job |= keys if kind == "replay" else {"rate": rate, **keys}
    return arrivals_of(scenario_of(network={"links": ["a", "b"]}, jobs=[job]))


@pytest.mark.parametrize("kind", PATTERNS)
def test_rate_is_the_mean_and_a_link_left_out_gets_none(kind):
    assert stream_of(kind, {"b": 0.3}).take(10**6).mean(axis=0) == pytest.approx([0, 0.3], rel=0.02)


@pytest.mark.parametrize("kind", PATTERNS)
def test_strides_do_not_matter(kind):
    stream = stream_of(kind)
    assert np.array_equal(np.vstack([stream.take(n) for n in (1, 70, 429)]), stream_of(kind).take(500))


def test_poisson_with_a_high_cap_is_poisson():
    counts = np.bincount(stream_of("poisson", 1.5, max_arrivals=30).take(200_000)[:, 0])
    assert counts[:6] / 200_000 == pytest.approx(stats.poisson.pmf(range(6), 1.5), abs=0.004)


def test_bursts_last_as_long_as_asked():
    on = stream_of("bursty", 0.4).take(500_000)[:, 0].astype(int)
    assert on.sum() / np.sum(np.diff(on) == 1) == pytest.approx(20, rel=0.05)


def test_periodic_keeps_exact_time():
    assert set(np.diff(np.flatnonzero(stream_of("periodic", 0.1).take(10**6)[:, 0]))) == {10}


def test_arrivals_do_not_depend_on_the_mac():
    def offered(keys):
        summary = testbed.run(testbed.load_scenario("fim3", {"slots": 3000} | keys))
        return [flow["jobs"]["offered"] for flow in summary["flows"]]

    assert offered({}) == offered({"mac.V": 50, "mac.super_slot": 5}) != offered({"seed": 2})


@pytest.mark.parametrize(
    "data",
    [
        b"slot,link,count\n3,a,1\n0,b,2\n3,a,1\n",
        b"link,slot,remarks\nb,0,first\nb,0\na,3\na,3",
        "Trace of Monday\r\n\r\n Slot ;LINK;Count\r\n3,0;a;2\r\n;;\r\n0;b;2e0\r\n".encode("utf-16"),
        b"\xef\xbb\xbfslot\tlink\ttype\tcount\n0\tb\tjob\t2\n3\ta\tjob\t2\n",
    ],
)
def test_replay(data, tmp_path):
    (tmp_path / "trace.csv").write_bytes(data)
    stream = stream_of("replay", file=str(tmp_path / "trace.csv"))
    assert np.vstack([stream.take(3), stream.take(2)]).tolist() == [[0, 2], [0, 0], [0, 0], [2, 0], [0, 0]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"when,link\n1,a\n", "no header"),
        (b"slot,link,cuont\n1,a,2\n", "Did you mean 'count'"),
        (b"slot,link\n1,z\n", "line 2: there is no link 'z'"),
        (b"slot,link\n\n1.5,a\n", "line 3: slot is '1.5'"),
        (b"slot,link\n-1,a\n", "from 0 up"),
        (b"slot;link\n1.000;a\n", "thousands or decimals"),
        (b"slot,link\n1,a,7\n", "more cells"),
        (b"slot,link,count\n1,a,65535\n1,a,1\n", "over 65,535"),
        (b"slot,link\n1,\xe9\n", "line 2: byte 0xe9"),
    ],
)
def test_bad_replay(data, message, tmp_path):
    (tmp_path / "trace.csv").write_bytes(data)
    with pytest.raises(testbed.InputError, match=f"trace.csv.*{message}"):
        stream_of("replay", file=str(tmp_path / "trace.csv"))
