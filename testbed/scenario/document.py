"""Finding and reading a scenario."""

import copy
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.errors import InputError, check_type, folded, suggest
from testbed.scenario.overrides import set_key
from testbed.scenario.spec import ScenarioSpec
from testbed.scenario.spelling import respelled
from testbed.scenario.text import check_decoded, read_leniently

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.toml"))}


def read_document(label: str) -> tuple[dict[str, Any], Path]:
    """Of a file or a built-in scenario, with its path."""
    path = _locate(label)
    text = read_leniently(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        check_decoded(text, label)
        raise InputError(f"{label}: not valid TOML: {error}. {_toml_cure(text, str(error))}") from None
    check_decoded(json.dumps(document, ensure_ascii=False, default=str), label)
    return document, path


def plain(value: Any) -> Any:
    """A copy in the types that TOML has, so that Python may give tuples, paths and NumPy's numbers."""
    if isinstance(value, Mapping):
        for key in value:
            check_type("Each key", key, str, "a text")
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def with_overrides(document: dict[str, Any], path: Path, overrides: Mapping[str, object]) -> dict[str, Any]:
    changed = {"name": path.stem} | respelled(document, ScenarioSpec)
    for key, value in overrides.items():
        if folded(key) == "mac.policy" and str(value).lower().endswith(".py"):
            value = str(Path(str(value)).absolute())  # named from where the user is, not from the scenario
        _give_way(changed, folded(key))
        set_key(changed, key, copy.deepcopy(value))
    return dict(respelled(changed, ScenarioSpec))


def _give_way(document: dict[str, Any], key: str) -> None:
    """Take out what would contradict a key that the user is about to set."""
    if key in ("slots", "duration"):
        document.pop("duration" if key == "slots" else "slots", None)
    mac = document.get("mac")
    if key.startswith("mac.") and isinstance(mac, dict) and isinstance(marked := mac.get("defaults"), dict):
        chosen = {key.rpartition(".")[2]} - {"policy"}
        mac["defaults"] = {name: value for name, value in marked.items() if folded(name) not in chosen}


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


def _locate(source: str) -> Path:
    # A folder of results is often named after the scenario, and must not hide it.
    if source in BUILT_IN and not os.path.isfile(source):  # noqa: PTH113
        return BUILT_IN[source]
    if not os.path.lexists(source):
        raise InputError(
            f"{source}: no such file, and no such built-in scenario. {suggest(source, BUILT_IN)}"
        )
    return Path(source)
