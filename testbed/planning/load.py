"""Reading and planning a scenario in one step. No code of the user's is run."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.errors import InputError, folded
from testbed.planning.planned import PlannedScenario, plan_scenario
from testbed.scenario.document import read_document, with_overrides
from testbed.scenario.resolve import SCENARIO_FILE, resolve


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> PlannedScenario:
    """Read a scenario file or a built-in scenario. `overrides` has dotted keys, as `--set` does.

    Raises `InputError` with the file, the key and the cure.
    """
    label, overrides = os.fspath(source), overrides or {}
    document, path = read_document(label)
    try:
        names_policy = "mac.policy" in map(folded, overrides)
        return from_document(with_overrides(document, path, overrides), path.parent, names_policy)
    except InputError as error:
        changed = f" (with {', '.join(overrides)} set)" if overrides else ""
        raise InputError(f"{label}{changed}: {error}") from None


def from_files(files: Mapping[str, str], overrides: Mapping[str, object]) -> PlannedScenario:
    """The reverse of `Scenario.files`, for a scenario whose policy has been announced already."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        document, path = read_document(os.fspath(Path(folder, SCENARIO_FILE)))
        return from_document(with_overrides(document, path, overrides), path.parent, user_named_policy=True)


def from_document(document: dict[str, Any], folder: Path, user_named_policy: bool = False) -> PlannedScenario:
    return plan_scenario(resolve(document, folder, user_named_policy))
