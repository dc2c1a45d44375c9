"""intentmac's Python API. These names are all of it; everything else may change.

scenario = testbed.load_scenario("fim3", {"mac.V": 20})
summary = testbed.run(scenario)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from testbed.errors import InputError, RunError

if TYPE_CHECKING:
    from testbed.planning.load import load_scenario
    from testbed.running.runner import run
    from testbed.running.session import connect

__all__ = ["InputError", "RunError", "connect", "load_scenario", "run"]

# Imported on first use, so that `intentmac --help` does not wait for Numba.
_HOMES = {
    "connect": "testbed.running.session",
    "run": "testbed.running.runner",
    "load_scenario": "testbed.planning.load",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
