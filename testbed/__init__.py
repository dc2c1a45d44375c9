"""intentmac's Python API (docs/python.md). These names and `testbed.kit` are all of it; the rest may change.

summary = testbed.run("fim3", {"jobs.deadline": 200}, policy="paper")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from testbed.errors import InputError, RunError

if TYPE_CHECKING:
    from testbed.api.runs import connect, run
    from testbed.api.sweeps import compare, sweep
    from testbed.api.tables import rows
    from testbed.planning.load import load_scenario

__all__ = ["InputError", "RunError", "compare", "connect", "load_scenario", "rows", "run", "sweep"]

# Imported on first use, so that `intentmac --help` does not wait for Numba.
_HOMES = {
    "compare": "testbed.api.sweeps",
    "connect": "testbed.api.runs",
    "load_scenario": "testbed.planning.load",
    "rows": "testbed.api.tables",
    "run": "testbed.api.runs",
    "sweep": "testbed.api.sweeps",
}


def __getattr__(name: str) -> object:
    if name == "kit":
        return import_module("testbed.kit")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "kit"]
