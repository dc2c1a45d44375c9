"""From result folders to report.html."""

from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.results.reading import damage_reported, read_result, read_summary
from testbed.errors import InputError
from testbed.report.page import page
from testbed.report.runs import Run, run_parts
from testbed.report.sweeps import sweep_parts
from testbed.sweeps.wording import subject


def report_on(folders: Sequence[Path]) -> str:
    with damage_reported(folders):
        if len(folders) == 1 and (folders[0] / "sweep.json").exists():
            sweep = read_result(folders[0] / "sweep.json")
            return page(subject(sweep), sweep_parts(sweep))
        runs = list(map(_run_in, folders))
        if len({tuple((flow["link"], flow["type"]) for flow in run.summary["flows"]) for run in runs}) > 1:
            raise InputError(
                f"{folders[0]} and {folders[1]} differ in their flows. Name two runs of one scenario."
            )
        return page(runs[0].summary["name"], run_parts(runs))


def _run_in(folder: Path) -> Run:
    return Run(folder, read_summary(folder), read_result(folder / "details.json"))
