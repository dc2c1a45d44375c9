"""Real ping and iperf3 over `ip-pair`, or over `ip-line` if that is the first argument. It needs root.

Other arguments go to `intentmac run`, as in `python -m benchmarks.ip_link --backend gnuradio`.
"""

import json
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_RIGHT = "10.9.0.2"
_SECONDS, _SECONDS_OMITTED = 10, 3
_PING_INTERVAL = 0.251  # no multiple of a super slot. Each ping takes a slot from TCP.


class Namespace:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        holder = stack.enter_context(
            _running(["unshare", "--net", "sh", "-c", "echo && exec sleep infinity"])
        )
        assert holder.stdout and holder.stdout.readline()
        self.path = f"/proc/{holder.pid}/ns/net"

    def start(self, *command: str) -> subprocess.Popen[str]:
        return self._stack.enter_context(_running(["nsenter", f"--net={self.path}", *command]))

    def run(self, *command: str) -> str:
        return self.start(*command).communicate(timeout=120)[0]


@contextmanager
def _running(command: list[str]) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def ping(left: Namespace, count: int) -> str:
    printed = left.run("ping", f"-c{count}", f"-i{_PING_INTERVAL}", "-W2", _RIGHT)
    times = [float(found) for found in re.findall(r"time=([\d.]+)", printed)] or [float("nan")]
    lost = count - printed.count("time=")
    return (
        f"mean {statistics.fmean(times):.0f} ms, {min(times):.0f} to {max(times):.0f}, {lost} of {count} lost"
    )


def start_iperf(left: Namespace, right: Namespace, *flags: str) -> subprocess.Popen[str]:
    server = right.start("iperf3", "--server", "--one-off", "--forceflush")
    assert server.stdout and server.stdout.readline()
    time.sleep(0.3)
    times = f"--time={_SECONDS}", f"--omit={_SECONDS_OMITTED}"
    return left.start("iperf3", f"--client={_RIGHT}", "--json", "--get-server-output", *times, *flags)


def goodput(client: subprocess.Popen[str]) -> float:
    """In kbit/s, from the receiver's whole seconds. Its own total includes the wait for the last ones."""
    printed = json.loads(client.communicate(timeout=120)[0]).get("server_output_text", "")
    time.sleep(1)  # for the queues to empty
    lines = re.findall(r"([\d.]+) ([KM]?)bits/sec(?!.*omitted|.*receiver)", printed)[:_SECONDS]
    rates = [float(number) * {"": 1e-3, "K": 1, "M": 1e3}[prefix] for number, prefix in lines]
    return statistics.fmean(rates or [float("nan")])


def measure(left: Namespace, right: Namespace) -> Iterator[str]:
    yield f"ping: {ping(left, 30)}"
    full = goodput(start_iperf(left, right, "--udp", "--bitrate=4M", "--length=1472"))
    yield f"UDP, 1472 bytes: {full:.0f} kbit/s"
    short = goodput(start_iperf(left, right, "--udp", "--bitrate=3M", "--length=100"))
    yield f"UDP, 100 bytes: {short:.0f} kbit/s, {short / full:.0%} of that"
    client = start_iperf(left, right)
    time.sleep(_SECONDS_OMITTED)
    beside = ping(left, int(_SECONDS / _PING_INTERVAL))
    tcp = goodput(client)
    yield f"TCP: {tcp:.0f} kbit/s, {tcp / full:.0%} of UDP\nping beside it: {beside}"


def _troubles(summary: dict[str, Any]) -> str:
    counts = {name: summary["radio"][name] for name in ("bursts", "late", "underflow", "overflow", "behind")}
    return f"slots of {summary['slot_ms']:.2f} ms; {counts}"


def main() -> None:
    scenario, *flags = sys.argv[1:] if sys.argv[1:2] == ["ip-line"] else ["ip-pair", *sys.argv[1:]]
    with ExitStack() as stack:
        left, right = Namespace(stack), Namespace(stack)
        out = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        places = f"--set=nodes.a.tun.namespace={left.path}", f"--set=nodes.b.tun.namespace={right.path}"
        command = [sys.executable, "-m", "testbed.cli", "run", scenario, "--backend=paced", f"--out={out}"]
        run = stack.enter_context(_running([*command, *places, *flags]))
        while _RIGHT not in right.run("ip", "address") or "time=" not in left.run(
            "ping", "-c1", "-W1", _RIGHT
        ):
            if run.poll() is not None:
                raise SystemExit(run.returncode)
            time.sleep(0.5)
        for line in measure(left, right):
            print(line, flush=True)
        run.send_signal(signal.SIGINT)
        run.communicate(timeout=120)
        print(_troubles(json.loads((out / "summary.json").read_text())))


if __name__ == "__main__":
    main()
