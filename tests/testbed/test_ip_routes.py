"""What `check` and `run` make of interfaces, before any is opened."""

import pytest

import testbed
from testbed.planning.advice import warnings_for

GATEWAYS = [
    {"link": link, "type": "large", "listen": port, "deliver": port + 1}
    for link, port in (("ab", 9000), ("ba", 9002))
]


def job(name, size, **keys):
    return {"name": name, "size": size, "deadline": "2 s", "arrivals": "application"} | keys


def pair(**keys):
    return testbed.load_scenario("ip-pair", keys)


@pytest.mark.parametrize(
    ("keys", "mtus"),
    [
        ({"jobs": [job("ip", 1), job("large", 4)]}, [6000, 6000]),
        ({"jobs": [job("ip", 1), job("large", 4)], "gateways": GATEWAYS}, [1500, 1500]),
        ({"jobs": [job("ip", 1), job("large", 4)], "gateways": GATEWAYS[:1]}, [1500, 6000]),
        ({"jobs": [job("large", 4, match={"ports": 5000}), job("ip", 1)]}, [1500, 1500]),
        ({"jobs": [job("ip", 2, match={"max_bytes": 1600})]}, [1600, 1600]),
    ],
    ids=["free", "gateways", "one gateway", "ports", "max_bytes"],
)
def test_the_mtu_is_what_any_ip_packet_can_have(keys, mtus):
    assert [tun.mtu for tun in pair(**keys).tuns.values()] == mtus


def test_ipv6_needs_1280_bytes():
    six = {"nodes.a.tun.address": "fd00::1/64", "nodes.b.tun.address": "fd00::2/64"}
    assert not warnings_for(pair(**six, **{"phy.packet_bytes": 1280}))
    with pytest.raises(
        testbed.InputError, match=r"nodes\.a\.tun: IPv6 needs .* 1280 bytes, and the most here is 1279"
    ):
        pair(**six, **{"phy.packet_bytes": 1279})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"nodes.b.tun.namespace": "left"}, "one network namespace"),
        (
            {"nodes.a.tun": {"address": "10.9.0.1/24"}, "nodes.b.tun.namespace": "/proc/self/ns/net"},
            "one network namespace",
        ),
        ({"nodes.b.tun.address": "10.8.0.2/24"}, "outside 10.9.0.0/24"),
        ({"nodes.b.tun.address": "fd00::2/64"}, "outside 10.9.0.0/24"),
        ({"network.links": [{"name": "ab", "tx": "a", "rx": "b"}]}, "No link carries IP from 'b'"),
        ({"gateways": [{"link": "ab", "type": "bulk", "listen": 9000, "deliver": 9000}]}, "its own port"),
    ],
)
def test_a_setting_under_which_packets_miss_the_radio_gets_a_warning(keys, words):
    assert words in " ".join(warnings_for(pair(**keys)))


def test_interfaces_on_two_hosts_need_no_namespaces():
    nodes = {
        name: {"address": f"tcp://192.0.2.{number}:5870", "tun": {"address": f"10.9.0.{number}/24"}}
        for number, name in enumerate("ab", 1)
    }
    assert not warnings_for(pair(nodes=nodes))
