"""Reading the JSON files of a run or a sweep, of this release or an earlier one."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testbed.analysis.results.version_1 import upgraded
from testbed.errors import InputError

_FORMAT_VERSIONS = {"summary.json": 3, "details.json": 2, "sweep.json": 3}


def read_result(path: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name the --out folder of a run, a comparison or a sweep."
        ) from None
    if document["format_version"] > _FORMAT_VERSIONS[path.name]:
        raise InputError(f"{path}: is from a newer release. Upgrade intentmac.")
    return document


def read_summary(folder: Path) -> dict[str, Any]:
    summary = read_result(folder / "summary.json")
    return (
        upgraded(summary, read_result(folder / "details.json")) if summary["format_version"] == 1 else summary
    )


@contextmanager
def damage_reported(folders: Sequence[Path]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, FileNotFoundError) as error:
        named = " or ".join(map(str, folders))
        raise InputError(f"{named}: the result files are damaged ({error!r}).") from None
