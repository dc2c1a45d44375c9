"""Finding and reading a scenario."""

import json
import os
import re
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.errors import InputError, KeyProblemError, folded, suggest
from testbed.planning.deadlines import deadline_in_slots, timed_deadlines
from testbed.scenario.explain import explain
from testbed.scenario.overrides import set_key
from testbed.scenario.resolve import SCENARIO_FILE, Scenario, resolve
from testbed.scenario.spec import FORMAT_VERSION, ScenarioSpec
from testbed.scenario.spelling import respelled
from testbed.scenario.text import check_decoded, read_leniently

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.toml"))}


def load_scenario(source: str | os.PathLike[str], overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file or a built-in scenario. `overrides` has dotted keys, as `--set` does.

    Raises `InputError` with the file, the key and the cure.
    """
    label = os.fspath(source)
    path = _locate(label)
    text = read_leniently(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        check_decoded(text, label)
        raise InputError(f"{label}: not valid TOML: {error}. {_toml_cure(text, str(error))}") from None
    check_decoded(json.dumps(document, ensure_ascii=False, default=str), label)
    try:
        document = {"name": path.stem} | respelled(document, ScenarioSpec)
        for key, value in (overrides or {}).items():
            if folded(key) == "mac.policy" and str(value).lower().endswith(".py"):
                value = str(
                    Path(str(value)).absolute()
                )  # named from where the user is, not from the scenario
            set_key(document, key, value)
        return from_document(respelled(document, ScenarioSpec), path.parent)
    except InputError as error:
        changed = f" (with {', '.join(overrides)} set)" if overrides else ""
        raise InputError(f"{label}{changed}: {error}") from None


def _toml_cure(text: str, error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1].partition("#")[0] if number else ""
    if re.search(r"=\s*\d+,\d", line):
        return "Write a number with a decimal point, and no comma."
    if re.search(r"=\s*[\d.]+\s*[a-zA-Zµ]", line):
        return 'Put a quantity with a unit in quotes, as in "2 ms".'
    if "\xa0" in line:
        return "Replace the line's non-breaking space with a plain one."
    return "`intentmac init` writes an example."


def from_files(files: Mapping[str, str], overrides: Mapping[str, object]) -> Scenario:
    """The reverse of `Scenario.files`."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        return load_scenario(Path(folder, SCENARIO_FILE), overrides)


def from_document(document: dict[str, Any], folder: Path) -> Scenario:
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise KeyProblemError("format_version", f"{version} is newer than this release. Upgrade intentmac.")

    def resolved(deadlines: Mapping[int, int]) -> Scenario:
        jobs = document.get("jobs")
        if deadlines:
            jobs = [
                job | {"deadline": deadlines[at]} if at in deadlines else job
                for at, job in enumerate(document["jobs"])
            ]
        try:
            spec = ScenarioSpec.model_validate(document | {"jobs": jobs} if deadlines else document)
        except ValidationError as error:
            raise InputError(explain(error, ScenarioSpec)) from None
        return resolve(spec, document, folder)

    if not (timed := timed_deadlines(document)):
        return resolved({})
    # How long a slot takes does not depend on any deadline.
    draft = resolved(dict.fromkeys(timed, 100))
    return resolved({at: deadline_in_slots(draft, at, seconds) for at, seconds in timed.items()})


def _locate(source: str) -> Path:
    # A folder of results is often named after the scenario, and must not hide it.
    if source in BUILT_IN and not os.path.isfile(source):  # noqa: PTH113
        return BUILT_IN[source]
    if not os.path.lexists(source):
        raise InputError(
            f"{source}: no such file, and no such built-in scenario. {suggest(source, BUILT_IN)}"
        )
    return Path(source)
