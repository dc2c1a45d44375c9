"""What `run` shows while it runs, and after."""

import sys
from contextlib import nullcontext, redirect_stdout

from testbed.analysis.results.folder import summary_as_json
from testbed.analysis.results.wording import starvation
from testbed.cli.summary import show_summary
from testbed.cli.terminal import progress_bar, stderr, warn
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.running.runner import execute


def run_and_show(scenario: PlannedScenario, options: Options, as_json: bool) -> None:
    if options.is_real_time(scenario) and stderr.is_terminal:
        from testbed.cli.live import live_view

        with live_view(scenario) as watch:
            summary, stopped_by = execute(scenario, options, watch)
    else:
        # What a policy prints must not spoil the JSON.
        printing = redirect_stdout(sys.stderr) if as_json else nullcontext()
        with printing, progress_bar(scenario.slots, "slots") as progress:
            summary, stopped_by = execute(scenario, options, lambda step: progress(step.ledger.slots))
    if as_json:
        print(summary_as_json(summary))
    elif summary["slots"]:
        show_summary(scenario, summary)
    for message in starvation(summary):
        warn(message)
    if stopped_by is not None:
        raise stopped_by
