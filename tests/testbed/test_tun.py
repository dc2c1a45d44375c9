"""Real ping and iperf3 between network namespaces."""

import json
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

from tests.namespaces import host, needs_namespaces
from tests.support import INTENTMAC, needs_gnuradio, started, wait_until

pytestmark = [
    needs_namespaces,
    pytest.mark.skipif(not all(map(shutil.which, ("ping", "iperf3"))), reason="needs ping and iperf3"),
]


@contextmanager
def ip_pair(out, *arguments, scenario="ip-pair"):
    with host() as left, host() as right:
        places = [
            f"--set=nodes.{name}.tun.namespace=/proc/{own.id}/ns/net"
            for name, own in (("a", left), ("b", right))
        ]
        with started(
            INTENTMAC, "run", scenario, *places, *arguments, "--out", out, stdout=subprocess.DEVNULL
        ) as run:
            wait_until(lambda: "10.9.0.2" in right.run("ip", "address"), run)
            yield left, right
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 130
        assert "intentmac0" not in left.run("ip", "link") + right.run("ip", "link")


@pytest.mark.parametrize(
    "arguments",
    [
        ["--backend=paced"],
        pytest.param(
            ["--backend=gnuradio", "--set=phy.sample_rate=5e5", "--set=jobs.deadline=100"],
            marks=needs_gnuradio,
        ),
    ],
    ids=["paced", "gnuradio"],
)
@pytest.mark.sampled(1)
def test_ping(arguments, tmp_path):
    with ip_pair(tmp_path, *arguments) as (left, _):
        assert "3 received" in left.run("ping", "-c3", "-A", "-w60", "10.9.0.2")
        assert "1 received" in left.run("ping", "-c1", "-W60", "-s3000", "10.9.0.2")
    flows = json.loads((tmp_path / "summary.json").read_text())["flows"]
    assert all(flow["jobs"]["delivered"] >= 2 for flow in flows)


def test_a_ping_crosses_two_relays(tmp_path):
    with ip_pair(tmp_path, "--backend=paced", scenario="ip-line") as (left, _):
        assert "3 received" in left.run("ping", "-c3", "-A", "-w60", "-s3000", "10.9.0.2")
    hops = json.loads((tmp_path / "summary.json").read_text())["hops"]
    assert len(hops) == 12 and all(hop["crossed"] >= 3 for hop in hops)


@pytest.mark.parametrize("scenario", ["ip-pair", "ip-line"])
@pytest.mark.parametrize("flags", [[], ["--udp", "--bitrate=400k"]], ids=["tcp", "udp"])
@pytest.mark.long
def test_iperf3(flags, scenario, tmp_path):
    with (
        ip_pair(tmp_path, "--backend=paced", scenario=scenario) as (left, right),
        right.start("iperf3", "--server", "--one-off", "--forceflush", stdout=subprocess.PIPE) as server,
    ):
        server.stdout.readline()
        result = json.loads(left.run("iperf3", "--client=10.9.0.2", "--time=4", "--json", *flags))
    assert result["end"]["sum_received"]["bytes"] > 20_000
