"""Long lossy runs: memory as they go, and the wrap of the job sequence number.

That is the one counter on the air that can wrap. A job's age is bounded by its deadline, and a beacon's
super slot number lasts for thousands of years.
"""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import testbed
from mac.config import build_mac
from mac.jit import columns
from mac.state import Mac
from phy.frames import SEQUENCE_NUMBERS

KEYS = {
    "network": {"links": [{"name": "ab", "tx": "a", "rx": "b"}]},
    "jobs": [{"name": "job", "size": 1, "deadline": 100, "rate": 0.9}],
    "faults": {"data_loss": 0.05, "control_loss": 0.05},
    "phy.packet_bytes": 8,
}


def near_the_wrap(*arguments: Any) -> Mac:
    mac = build_mac(*arguments)
    for name in ("oldest", "oldest_waiting", "admitted"):
        columns(mac.flows)[name] = SEQUENCE_NUMBERS - 100
    return mac


def soak(backend: str, slots: int) -> None:
    memory: list[str] = []

    def progress(done: int) -> None:
        if done >= (len(memory) + 1) * slots // 5:
            memory.append(f"{int(Path('/proc/self/statm').read_text().split()[1]) / 256:.0f}")

    summary = testbed.run(
        testbed.load_scenario("fim3", KEYS | {"slots": slots}),
        backend=backend,
        progress=progress,
        charged=False,
    )
    bad = summary["late_jobs"] + summary["duplicate_jobs"] + summary.get("radio", {}).get("corrupt_jobs", 0)
    print(
        f"{backend}, {slots:,} slots: {summary['jobs']['delivered']:,} jobs delivered, "
        f"{bad} late, repeated or corrupt; MiB after each fifth: {', '.join(memory)}"
    )


def main() -> None:
    """The argument multiplies the lengths. Radios, being slow, start just short of the wrap."""
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    soak("sim", round(25e6 * scale))
    with patch("testbed.model.nodes.build_mac", near_the_wrap):
        soak("sim-radio", round(150e3 * scale))
        soak("gnuradio", round(15e3 * scale))


if __name__ == "__main__":
    main()
