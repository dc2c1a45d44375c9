"""Where a sweep's runs are done: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import signal
import sys
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from types import ModuleType
from typing import Any, TypeVar

from phy.host.processes import end_with_parent
from testbed.control.messages import build
from testbed.errors import InputError, RunError
from testbed.sweeps.figures import Figures, run_point

K = TypeVar("K")
Task = tuple[dict[str, str], dict[str, object], str]  # the arguments of `run_point`


def on_local_cores(tasks: Mapping[K, Task], workers: int | None) -> Generator[tuple[K, Figures], None, None]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        with _main_module_hidden():
            futures = {pool.submit(run_point, *task): key for key, task in tasks.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise RunError("A worker was killed, perhaps for want of memory. Run this again to go on.") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A new worker would otherwise run the user's script again, and start a sweep of its own."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start_worker() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    end_with_parent(signal.SIGKILL)


def on_cluster(tasks: Mapping[K, Task], address: str) -> Generator[tuple[K, Figures], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs Dask. In the checkout, run `pip install ".[dask]"`.') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=20)
    except (OSError, ValueError) as error:
        raise RunError(f"--cluster {address}: cannot reach the scheduler ({error}).") from None
    with client:
        futures = {client.submit(_run_if_same, build(), task, pure=False): key for key, task in tasks.items()}
        for future in dask.as_completed(futures):
            yield futures[future], future.result()


def _run_if_same(expected: str, task: Task) -> Figures:
    if build() != expected:
        raise RunError(f"A worker runs intentmac {build()}, and this is {expected}. Make them the same.")
    return run_point(*task)
