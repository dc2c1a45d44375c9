"""Reading and planning a scenario in one step. No code of the user's is run."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testbed.errors import DeadlineError, InputError, folded
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import plan_scenario
from testbed.scenario.document import read_document, with_overrides
from testbed.scenario.resolve import SCENARIO_FILE, Scenario, resolve
from testbed.scenario.version_1 import likely_defaults, was_stored_as_version_1


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> PlannedScenario:
    """Read a scenario file or a built-in scenario. `overrides` has dotted keys, as `--set` does.

    Raises `InputError` with the file, the key and the cure.
    """
    label, overrides = os.fspath(source), overrides or {}
    scenario = read_scenario(label, overrides)
    for notice in dict.fromkeys(scenario.notices):
        logging.getLogger("intentmac").warning("%s", notice)
    with errors_in(label, overrides):
        return plan_scenario(scenario)


def read_scenario(label: str, overrides: Mapping[str, object]) -> Scenario:
    document, path = read_document(label)
    names_policy, guessed = "mac.policy" in map(folded, overrides), None
    with errors_in(label, overrides):
        if was_stored_as_version_1(document):
            stored = resolve(with_overrides(document, path, {}), path.parent, names_policy)
            guessed = document["mac"]["defaults"] = likely_defaults(stored) | {
                "policy": stored.spec.mac.policy
            }
        scenario = resolve(with_overrides(document, path, overrides), path.parent, names_policy)
    keys = [key for key in scenario.spec.mac.defaults or () if key != "policy"]
    if guessed and keys and guessed["policy"] != scenario.spec.mac.policy:
        scenario.notices.append(
            f"{label}: these keys of [mac] look like defaults of {guessed['policy']}, so other policies "
            f"choose their own: {', '.join(keys)}. To keep one, give it with --set."
        )
    return scenario


@contextmanager
def errors_in(label: str, overrides: Mapping[str, object]) -> Iterator[None]:
    place = f"{label} (with {', '.join(overrides)} set)" if overrides else label
    try:
        yield
    except DeadlineError as error:
        raise DeadlineError(f"{place}: {error.args[0]}", error.args[1]) from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def from_files(files: Mapping[str, str], overrides: Mapping[str, object]) -> PlannedScenario:
    """The reverse of `Scenario.files`, for a scenario whose policy has been announced already."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        document, path = read_document(os.fspath(Path(folder, SCENARIO_FILE)))
        return from_document(with_overrides(document, path, overrides), path.parent, user_named_policy=True)


def from_document(document: dict[str, Any], folder: Path, user_named_policy: bool = False) -> PlannedScenario:
    return plan_scenario(resolve(document, folder, user_named_policy))
