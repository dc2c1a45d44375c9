"""What it costs to run a user's policy, compiled and as Python. Each case runs in a process of its own."""

import tempfile
from pathlib import Path

from benchmarks.runs import table
from benchmarks.simulator import measure
from testbed.scenario import example_learner, example_policy

_WEIGHT, _QUEUE = "        return waiting_time(", "        return admit_what"
_COUNT = "        counts[flow.id] = counts.get(flow.id, 0) + 1\n"


def policies() -> dict[str, tuple[str, int]]:
    """Each with the slots to run it for."""
    plain, learner = (Path(str(module.__file__)).read_text() for module in (example_policy, example_learner))
    in_python = learner.replace(_WEIGHT, _COUNT + _WEIGHT).replace(_QUEUE, _COUNT + _QUEUE) + "counts = {}\n"
    with_numpy = in_python.replace(_QUEUE, "        offered = int(np.minimum(offered, 5))\n" + _QUEUE)
    return {
        "the example, all compiled": (plain, 250_000),
        "the learning example, whose two exchange methods are Python": (learner, 50_000),
        "that with a dictionary in the other two as well": (in_python, 20_000),
        "that with a call of NumPy in each `manage_queue`": (with_numpy, 20_000),
    }


def main() -> None:
    rows, compiled = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name, (text, slots) in policies().items():
            (file := Path(folder, "policy.py")).write_text(text)
            keys = {"mac.policy": str(file), "slots": slots}
            alone, charged = (measure(keys, charged=charged)[0] for charged in (False, True))
            compiled = compiled or charged
            rows.append([name, f"{alone:,.0f}", f"{charged:,.0f}", f"{compiled / charged:.0f}"])
    print(
        table(["policy on `grid24`", "link-slots/s with `--no-charged`", "by default", "times as long"], rows)
    )


if __name__ == "__main__":
    main()
