import pytest

from firmware_host.drivers import usrp
from phy.host.libraries import INTERPRETER_SETTING, find


@pytest.fixture(scope="session")
def offline_python(tmp_path_factory):
    found, script = find(usrp.DRIVER.library), tmp_path_factory.mktemp("offline") / "python"
    script.write_text(f'#!/bin/sh\nexec unshare --map-root-user --net {found and found.interpreter} "$@"\n')
    script.chmod(0o755)
    return script


@pytest.fixture(autouse=True)
def drivers_see_no_network(offline_python, monkeypatch):
    """So that no library can look for devices on a real one."""
    monkeypatch.setenv(INTERPRETER_SETTING, str(offline_python))
