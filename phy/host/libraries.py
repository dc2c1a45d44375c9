"""The interpreter that can import GNU Radio or a driver.

Distributions build those for the system's Python and its NumPy, so they cannot share our environment.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from phy.radio import RadioError

INTERPRETER_SETTING = "INTENTMAC_HELPER_PYTHON"


class Library(NamedTuple):
    name: str
    version_code: str
    debian_packages: str

    @property
    def install_command(self) -> str:
        return f"sudo apt-get install --no-install-recommends {self.debian_packages}"


GNU_RADIO = Library("GNU Radio", "from gnuradio import gr, zeromq; print(gr.version())", "gnuradio")


# A user's own packages, such as a newer NumPy, can break the system's.
_WITHOUT_OWN_PACKAGES = {"PYTHONPATH": "", "PYTHONNOUSERSITE": "1", "LD_LIBRARY_PATH": ""}
_NOT_INSTALLED = re.compile(r"ModuleNotFoundError: No module named '(gnuradio|numpy|SoapySDR|uhd|zmq)'")


class Found(NamedTuple):
    interpreter: str
    version: str
    environment: Mapping[str, str]  # what it needs changed


class _Answer(NamedTuple):
    imports: bool
    words: str  # the version, or why there is none


def find(library: Library) -> Found | None:
    for environment in ({}, _WITHOUT_OWN_PACKAGES):
        for interpreter in _interpreters():
            if (answer := _ask(interpreter, library, environment)).imports:
                return Found(interpreter, answer.words, environment)
    return None


def python_for(library: Library) -> Found:
    if found := find(library):
        return found
    raise RadioError(f"Cannot import {library.name}. {why_missing(library)}")


def why_missing(library: Library) -> str:
    """With the cure for that cause."""
    for interpreter in _interpreters():
        if not _NOT_INSTALLED.match(words := _ask(interpreter, library, {}).words):
            return f'{interpreter} fails with "{words}". Mend that, or set {INTERPRETER_SETTING}.'
    return (
        f"None of {', '.join(_interpreters())} has it. On Debian or Ubuntu run "
        f"`{library.install_command}`, or set {INTERPRETER_SETTING} to a Python that has it."
    )


def _interpreters() -> Iterator[str]:
    if chosen := os.environ.get(INTERPRETER_SETTING):
        yield chosen
        return
    on_path = (shutil.which("python3", path=folder) for folder in [*os.get_exec_path(), "/usr/bin"])
    yield from dict.fromkeys([sys.executable, *filter(None, on_path)])


def _ask(interpreter: str, library: Library, environment: Mapping[str, str]) -> _Answer:
    settings = {name: os.environ.get(name, "") for name in _WITHOUT_OWN_PACKAGES} | dict(environment)
    return _run(interpreter, library.version_code, tuple(settings.items()))


@cache
def _run(interpreter: str, code: str, settings: tuple[tuple[str, str], ...]) -> _Answer:
    try:
        done = subprocess.run(
            [interpreter, "-c", code],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            cwd="/",  # so that a folder named like the library is not taken for it
            env=os.environ | dict(settings),
        )
    except (OSError, subprocess.SubprocessError) as error:
        return _Answer(False, getattr(error, "strerror", None) or "no answer in a minute")
    if done.returncode == 0 and done.stdout.strip():
        return _Answer(True, done.stdout.strip().splitlines()[-1])
    lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
    # NumPy follows its error with pages of advice.
    errors = [line for line in lines if re.match(r"\w+Error: .", line)]
    return _Answer(False, (errors or lines)[-1][:300])
