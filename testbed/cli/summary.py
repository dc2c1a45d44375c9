"""What `run` prints at the end."""

from collections import Counter
from collections.abc import Iterator

from testbed.analysis.results import wording
from testbed.analysis.results.delivery import JOB_COUNTS
from testbed.analysis.results.summary import LOSS_CAUSES, Summary
from testbed.cli.setup import show_setup
from testbed.cli.tables import show_table
from testbed.cli.terminal import stdout
from testbed.planning.planned import PlannedScenario

_MOST_NAMED = 20


def show_summary(scenario: PlannedScenario, summary: Summary) -> None:
    show_setup(scenario)
    if not summary["complete"]:
        stdout.print(f"Incomplete: these figures are of the first {summary['slots']:,} slots.")
    stdout.print(f"{wording.verdict(summary)}\n")
    show_table(*wording.by_type(summary))
    show_table(*wording.by_flow(summary, scenario.is_timed))
    show_table(*wording.by_hop(summary))
    lines = [
        "Jobs: " + ", ".join(f"{summary['jobs'][name]:,} {name}" for name in JOB_COUNTS) + ".",
        f"Delivered {wording.rounded(summary['bit_rate'], 1e3)} kbit/s, or {summary['throughput']:.4f} "
        f"packets a slot, with {summary['collisions']:,} collisions.",
        *_utility(summary),
    ]
    if summary["late_jobs"]:
        lines.append(f"{summary['late_jobs']:,} jobs outlived their deadline.")
    if "links" in summary:
        lines.append(_losses(summary))
    if "radio" in summary:
        lines += _radio_health(summary["radio"])
    stdout.print("\n".join(lines), soft_wrap=True)


def _utility(summary: Summary) -> Iterator[str]:
    """In seconds, a ratio per slot would depend on how long the policy's slot is."""
    charged = summary["charged_optimum"]
    per_slot = "" if summary["in_seconds"] and charged else _against(summary["optimum"])
    yield f"Net utility {summary['net_utility']:.4f}{per_slot}, counted by slots."
    if charged and charged["ratio"] is not None:
        yield f"With control's airtime charged{_against(charged)}."
    for name in charged["hopeless_types"] if charged else ():
        yield f"There {name!r} earns nothing: control leaves its deadline too few slots for a job."


def _against(optimum: Summary) -> str:
    if optimum["ratio"] is None:
        return ""
    if optimum.get("knows_the_air"):
        return f", {optimum['ratio']:.3f} of an upper bound that knows the air"
    return f", {optimum['ratio']:.3f} of {'' if optimum['solved'] else 'an upper bound on '}the optimum"


def _losses(summary: Summary) -> str:
    lost = Counter[str]()
    for link in summary["links"]:
        lost.update(link["lost"])
    causes = ", ".join(f"{count:,} to {LOSS_CAUSES[cause]}" for cause, count in lost.items() if count)
    counts = f"Data packets: {summary['packets_sent']:,} sent, {lost.total():,} lost"
    return f"{counts} ({causes})." if causes else f"{counts}."


def _radio_health(radio: Summary) -> Iterator[str]:
    snr = "" if radio["mean_snr_db"] is None else f" Mean SNR {radio['mean_snr_db']:.1f} dB."
    pace = f" Real-time factor {radio['real_time_factor']:.2f}." if radio["real_time_factor"] else ""
    checked = f"Payloads: {radio['intact_jobs']:,} jobs intact, {radio['corrupt_jobs']:,} corrupt."
    yield f"{checked * bool(radio['intact_jobs'] + radio['corrupt_jobs'])}{snr}{pace}".strip()
    keys = [
        key for key, total in radio.items() if type(total) is int and not key.endswith(("_jobs", "bursts"))
    ]
    for name, node in radio["nodes"].items():
        if troubles := [f"{node[key]:,} {key.replace('_', ' ')}" for key in keys if node[key]]:
            yield f"Node {name}, with {node['bursts']:,} bursts: {', '.join(troubles)}."
    yield from (finding["message"] for finding in radio["diagnosis"][:_MOST_NAMED])
    if (more := len(radio["diagnosis"]) - _MOST_NAMED) > 0:
        yield f"summary.json has the diagnosis of {more:,} more."
