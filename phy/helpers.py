"""Helper processes, and the interpreter that can import GNU Radio or a driver.

Distributions build those for the system's Python and its NumPy, so they cannot share our environment.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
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
# UHD's Python package does not know its version, but its C library does.
_UHD_VERSION = """
import ctypes, uhd, zmq
text = ctypes.create_string_buffer(99)
ctypes.CDLL(uhd.libpyuhd.__file__).uhd_get_version_string(text, ctypes.c_size_t(98))
print(text.value.decode())
"""
UHD = Library("UHD", _UHD_VERSION, "python3-uhd python3-zmq")
SOAPY = Library(
    "SoapySDR",
    "import numpy, SoapySDR, zmq; print(SoapySDR.getLibVersion())",
    "python3-soapysdr python3-numpy python3-zmq",
)


class Found(NamedTuple):
    interpreter: str
    version: str


def find(library: Library) -> Found | None:
    for interpreter in _interpreters():
        if version := _version(interpreter, library.version_code):
            return Found(interpreter, version)
    return None


def interpreter_for(library: Library) -> str:
    if found := find(library):
        return found.interpreter
    raise RadioError(
        f"None of {', '.join(_interpreters())} can import {library.name}. On Debian or Ubuntu run "
        f"`{library.install_command}`, or set {INTERPRETER_SETTING} to a Python that has it."
    )


def _interpreters() -> Iterator[str]:
    if chosen := os.environ.get(INTERPRETER_SETTING):
        yield chosen
        return
    on_path = (shutil.which("python3", path=folder) for folder in [*os.get_exec_path(), "/usr/bin"])
    yield from dict.fromkeys([sys.executable, *filter(None, on_path)])


@cache
def _version(interpreter: str, code: str) -> str | None:
    # Run from elsewhere, so that a folder named like the library is not taken for it.
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run([interpreter, "-c", code], capture_output=True, text=True, timeout=60, cwd="/")
        if done.returncode == 0 and done.stdout.strip():
            return done.stdout.strip().splitlines()[-1]
    return None


_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def end_with_parent(by: signal.Signals = signal.SIGTERM) -> None:
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, by)


class Helper:
    """A child process that does not outlive us. Ctrl-C does not reach it: we end it when we are ready."""

    def __init__(self, name: str, command: Sequence[str | Path], environment: Mapping[str, str] = {}) -> None:
        self.name = name
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            env={**os.environ, **environment},
            start_new_session=True,
            preexec_fn=end_with_parent,
        )

    def check(self) -> None:
        """Raise, with its last words, if it has ended."""
        if (status := self._process.poll()) is not None:
            self._output.seek(max(self._output.seek(0, os.SEEK_END) - 2000, 0))
            words = self._output.read().decode(errors="replace").strip().splitlines()[-3:]
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise RadioError("\n  ".join([f"{self.name} {how}.", *words]))

    def __enter__(self) -> "Helper":
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._process.terminate()
        try:
            self._process.wait(6)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._output.close()
