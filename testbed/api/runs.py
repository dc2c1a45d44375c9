"""One run."""

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.analysis.results.wording import starvation
from testbed.api.arguments import Overrides, split_keywords
from testbed.api.tables import TRACES, RunResult
from testbed.errors import check_type
from testbed.planning.load import ScenarioSource, load_scenario
from testbed.planning.options import FLAGS, Options
from testbed.running.runner import execute

if TYPE_CHECKING:
    from testbed.running.session import Session


def run(
    scenario: ScenarioSource,
    overrides: Overrides = None,
    *,
    backend: str = "sim",
    progress: Callable[[int], object] | None = None,
    **keywords: Any,
) -> RunResult:
    """Run a scenario and return the content of summary.json.

    The keywords are the command's flags, such as `policy`, `slots`, `seed`, `out` and `trace`. `progress` is
    called now and then with the number of slots done. After Ctrl-C, or a failure on the way, the results so
    far are written and marked incomplete, and `KeyboardInterrupt` or `RunError` is raised.
    """
    keys, flags = split_keywords(overrides, keywords, FLAGS)
    check_type("progress", progress, Callable | None, "a function")
    if flags.get("trace") and flags.get("out") is None and not (flags.get("pcap") or flags.get("iq")):
        with tempfile.TemporaryDirectory() as folder:
            result = run(scenario, keys, backend=backend, progress=progress, **flags | {"out": folder})
            result.traces = {name: Path(folder, f"{name}.csv").read_text("utf-8") for name in TRACES}
        result.folder = None
        return result
    options = Options.of(backend, **flags)
    summary, stopped_by = execute(
        load_scenario(scenario, keys),
        options,
        lambda step: progress and step.ledger.slots and progress(step.ledger.slots),
    )
    if stopped_by is not None:
        raise stopped_by
    for message in starvation(summary):
        logging.getLogger("intentmac").warning("%s", message)
    result = RunResult(summary)
    result.folder = options.out and options.out.absolute()
    return result


def connect(
    scenario: ScenarioSource, overrides: Overrides = None, *, backend: str = "paced", **keywords: Any
) -> "Session":
    """Start a scenario in the background. The keywords are those of `run`, but for `progress`."""
    from testbed.running.session import Session  # a simulation need not wait for the radios' imports

    keys, flags = split_keywords(overrides, keywords, FLAGS)
    return Session(load_scenario(scenario, keys), Options.of(backend, **flags))
