"""From result folders to report.html."""

import json
from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.results.version_1 import upgraded
from testbed.errors import InputError
from testbed.report.figures import Document
from testbed.report.page import page
from testbed.report.runs import Run, run_parts
from testbed.report.sweeps import sweep_parts
from testbed.sweeps.wording import subject

_FORMAT_VERSIONS = {"summary.json": 2, "details.json": 1, "sweep.json": 2}


def report_on(folders: Sequence[Path]) -> str:
    try:
        if len(folders) == 1 and (folders[0] / "sweep.json").exists():
            sweep = _read(folders[0] / "sweep.json")
            return page(subject(sweep), sweep_parts(sweep))
        runs = list(map(_run_in, folders))
        if len({tuple((flow["link"], flow["type"]) for flow in run.summary["flows"]) for run in runs}) > 1:
            raise InputError(
                f"{folders[0]} and {folders[1]} differ in their flows. Name two runs of one scenario."
            )
        return page(runs[0].summary["name"], run_parts(runs))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{' or '.join(map(str, folders))}: the result files are damaged ({error!r})."
        ) from None


def _run_in(folder: Path) -> Run:
    summary, details = _read(folder / "summary.json"), _read(folder / "details.json")
    return Run(folder, upgraded(summary, details) if summary["format_version"] == 1 else summary, details)


def _read(path: Path) -> Document:
    try:
        document: Document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name the --out folder of a run, a comparison or a sweep."
        ) from None
    if document["format_version"] > _FORMAT_VERSIONS[path.name]:
        raise InputError(f"{path}: is from a newer release. Upgrade intentmac.")
    return document
