"""Scenarios for virtual devices."""

import re
import subprocess
import textwrap
from pathlib import Path

import pytest
import tomli_w

from firmware_host.registry import SAMPLE_DRIVERS
from phy.host.libraries import find

SPEED = 0.25


def _is_installed():
    offline = subprocess.run("unshare --map-root-user --net true", shell=True, capture_output=True)
    libraries = all(find(driver.library) for driver in SAMPLE_DRIVERS)
    return libraries and Path("/usr/include/SoapySDR").exists() and offline.returncode == 0


needs_drivers = pytest.mark.skipif(not _is_installed(), reason="needs UHD, SoapySDR, its headers and unshare")
each_driver = pytest.mark.parametrize("driver", ["uhd", "soapy"])


def guide_file(folder):
    """The scenario that docs/testbed.md has its reader write."""
    guide = (Path(__file__).parents[2] / "docs" / "testbed.md").read_text()
    (folder / "pair.toml").write_text(textwrap.dedent(re.search(r"```toml\n(.*?) *```", guide, re.S)[1]))
    return folder / "pair.toml"


def scenario_file(folder, driver="soapy", radio=(), **keys):
    document = {
        "slots": 160,
        "network": {"links": [{"name": "ab", "tx": "a", "rx": "b"}]},
        "jobs": [{"name": "job", "size": 2, "deadline": 100, "rate": 0.5}],
        "mac": {"super_slot": 8, "window": 12},
        "phy": {"packet_bytes": 600},
        "radio": {"driver": driver, "frequency": 433.92e6, "tx_gain": 20, "rx_gain": 30, **dict(radio)},
    }
    (folder / "testbed.toml").write_text(tomli_w.dumps(document | keys))
    return folder / "testbed.toml"
