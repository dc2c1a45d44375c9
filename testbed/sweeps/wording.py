"""The words for a sweep's keys and figures, in tables and on axes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from testbed.analysis.results.wording import Table, corrections, percent, rounded
from testbed.errors import folded

Document = Mapping[str, Any]


class Metric(NamedTuple):
    title: str
    heading: str  # of a table's column
    scale: float = 1  # from the stored figure to the one that is shown


METRICS = {
    "on_time": Metric("Offered jobs delivered on time (%)", "on time\n", 100),
    "worst_on_time": Metric("On time in the worst flow (%)", "on time,\nworst flow", 100),
    "ratio": Metric("Utility / optimum, per slot", "utility /\noptimum,\nper slot"),
    "charged_ratio": Metric("Charged utility / optimum", "utility /\noptimum,\ncharged"),
    "bit_rate": Metric("Delivered (kbit/s)", "delivered\n(kbit/s)", 1e-3),
    "throughput": Metric("Delivered (packets per slot)", "packets\na slot"),
    "mean_delay": Metric("Mean delay (slots)", "mean delay\n(slots)"),
    "p99_delay": Metric("99th percentile of delay (slots)", "p99 delay\n(slots)"),
    "mean_delay_ms": Metric("Mean delay (ms)", "mean delay\n(ms)"),
    "p99_delay_ms": Metric("99th percentile of delay (ms)", "p99 delay\n(ms)"),
    "dropped_share": Metric("Admitted jobs dropped (%)", "jobs\ndropped", 100),
}
_PLAN = ["T", "W", "pipelined", "airtime in\ncontrol", "airtime in\nturnarounds", "slot\n(ms)"]
# Each key's words, and the unit of a plain number.
_KEYS = {
    "policy": ("Policy", ""),
    "deadline": ("Deadline", "slots"),
    "rate": ("Offered load on each link", "jobs per slot"),
    "size": ("Job size", "packets"),
    "on_slots": ("Mean length of a burst", "slots"),
    "off_slots": ("Mean pause between bursts", "slots"),
    "v": ("V, the weight of utility against queue length", ""),
    "super_slot": ("Super slot T", "slots"),
    "window": ("Contention window W", "mini-slots"),
    "links": ("Number of links", ""),
    "degree": ("Mean conflicts of a link", ""),
    "slots": ("Length of the run", "slots"),
    "sample_rate": ("Sample rate", "S/s"),
    "packet_bytes": ("Packet length", "bytes"),
    "turnaround": ("Radio turnaround", "s"),
    "snr_db": ("SNR", "dB"),
    "decode_db": ("SINR needed to decode", "dB"),
    "data_loss": ("Chance of losing a data frame", ""),
    "control_loss": ("Chance of losing a control frame", ""),
    "missed_energy": ("Chance of missing energy", ""),
    "false_energy": ("Chance of hearing energy in silence", ""),
}
MOST_TYPES = 12  # that get plots of their own
_MOST_NAMED = 5
_FEWER_RUNS = "Where n is given, only n runs had that figure: for example, no delivery means no delay."


def key_words(key: str, has_own_unit: bool = False) -> str:
    parts = key.split(".")
    by_link = len(parts) > 2 and folded(parts[-2]) == "rate"
    link = parts.pop() if by_link else ""
    words, unit = _KEYS.get(folded(parts[-1]), (parts[-1].replace("_", " ").capitalize(), ""))
    words = words.replace("each link", link) if by_link else words
    if len(parts) > 2:
        words += f", {parts[-2]}"
    return f"{words} ({unit})" if unit and not has_own_unit else words


def subject(sweep: Document) -> str:
    """Version 1 does not store the policies."""
    policies = sweep.get("policies", [])
    if len(policies) == 1:
        return f"Scenario {sweep['name']}, policy {policies[0]}"
    return f"Scenario {sweep['name']}, by policy" if policies else str(sweep["name"])


def shown(sweep: Document) -> list[str]:
    """The charged ratio leads, since figures per slot flatter a policy whose control makes its slots long."""
    if sweep.get("format_version") == 1:  # its charged ratio is wrong
        return ["ratio", "mean_delay", "dropped_share"]
    if sweep["in_seconds"]:
        return ["charged_ratio", "on_time", "worst_on_time", "bit_rate", "mean_delay_ms", "dropped_share"]
    return ["charged_ratio", "ratio", "on_time", "worst_on_time", "mean_delay", "dropped_share"]


def shown_by_type(sweep: Document) -> list[str]:
    delays = ["mean_delay_ms", "p99_delay_ms"] if sweep["in_seconds"] else ["mean_delay", "p99_delay"]
    return ["on_time", "worst_on_time", *delays]


def loaded_types(sweep: Document) -> dict[str, list[Document]]:
    rows: dict[str, list[Document]] = {}
    for row in sweep.get("types", []):
        rows.setdefault(row["type"], []).append(row)
    return {name: own for name, own in rows.items() if any(row["on_time"] is not None for row in own)}


def tables(sweep: Document) -> Iterator[Table]:
    keys, metrics = sweep["keys"], shown(sweep)[:4]
    last = ["mean_delay_ms" if sweep.get("in_seconds") else "throughput"]  # if there is room
    yield _table(keys, metrics + last * (len(keys) == 1), sweep["means"])
    if "super_slot" in sweep["means"][0]:
        yield _names(keys), _PLAN, [[*(str(row[key]) for key in keys), *_plan(row)] for row in sweep["means"]]
    if rows := [row for own in loaded_types(sweep).values() for row in own if row["on_time"] is not None]:
        yield _table(["type", *keys], shown_by_type(sweep), rows)


def _table(keys: Sequence[str], metrics: Sequence[str], rows: Sequence[Document]) -> Table:
    headings = [METRICS[metric].heading.strip() for metric in metrics]
    cells = [
        [*(str(row[key]) for key in keys), *(interval(row, metric) for metric in metrics)] for row in rows
    ]
    return _names(keys), headings, cells


def _names(keys: Sequence[str]) -> list[str]:
    return [".\n".join(key.rsplit(".", 1)) for key in keys]


def _plan(row: Document) -> list[str]:
    return [
        str(row["super_slot"]),
        str(row["window"] or "-"),
        "yes" if row["pipelined"] else "no",
        percent(row["control_share"]),
        percent(row["turnaround_share"]),
        rounded(row["slot_ms"]),
    ]


def figure_of(row: Document, metric: str) -> str:
    mean, scale = row[metric], METRICS[metric].scale
    if mean is None or scale == 100:
        return percent(mean)
    return f"{mean:.3f}" if metric in ("ratio", "charged_ratio", "throughput") else rounded(mean * scale)


def interval(row: Document, metric: str) -> str:
    """The half-width has the mean's decimals."""
    mean, half, scale = figure_of(row, metric), row[f"{metric}_ci"], METRICS[metric].scale
    if half is None:
        return mean + count_of(row, metric)
    decimals = 1 if scale == 100 else len(mean.partition(".")[2])
    return f"{mean} ±{half * scale:,.{decimals}f}{count_of(row, metric)}"


def count_of(row: Document, metric: str) -> str:
    """For a mean over fewer runs than there were seeds. Earlier versions do not store the counts."""
    count = row.get(f"{metric}_seeds")
    return f" (n={count})" if count and count < row["seeds"] else ""


def remarks(sweep: Document) -> Iterator[str]:
    means = sweep["means"]
    collisions, late = (total(means, name) for name in ("collisions", "late_jobs"))
    yield f"{seeds_of(sweep)} In all runs: {collisions:,} collisions."
    if late:
        yield f"{late:,} jobs outlived their deadline."
    if sweep.get("in_seconds") and len(sweep["policies"]) > 1:
        yield "All policies had the same arrivals and deadlines in seconds."
    if not sweep.get("in_seconds", True):
        yield "Only the charged ratio pays for control. The other figures count slots, however long."
    yield from central_planning(sweep)
    yield from corrections(sweep)
    if knows_the_air(means):
        yield "Where the air changes, the optimum is an upper bound that knows every fade and burst."
    if not all(row["optimum_solved"] or knows_the_air([row]) for row in means):
        yield "Some ratios are to an upper bound on the optimum, and so are too low."


def knows_the_air(means: Sequence[Document]) -> bool:
    return any(row.get("knows_the_air") for row in means)


def central_planning(sweep: Document) -> Iterator[str]:
    if names := sweep.get("planned_centrally"):
        yield f"Planned centrally, with the whole network known at no cost in airtime: {', '.join(names)}."


def seeds_of(sweep: Document) -> str:
    seeds = sweep["means"][0]["seeds"]
    words = f"Means over {seeds} seeds, with 95% intervals." if seeds > 1 else "One seed."
    rows = (*sweep["means"], *sweep.get("types", []))
    return f"{words} {_FEWER_RUNS}" if any(count_of(row, name) for row in rows for name in METRICS) else words


def starvation(sweep: Document) -> Iterator[str]:
    starved = [row for row in sweep.get("types", []) if row["starved_flows"]]
    for row in starved[:_MOST_NAMED]:
        where = ", ".join(f"{key} = {row[key]}" for key in sweep["keys"])
        yield f"With {where}, a flow was offered jobs of type {row['type']!r} and delivered none in a run."
    if len(starved) > _MOST_NAMED:
        yield f"That is so in {len(starved):,} rows of types.csv: see its starved_flows."


def total(means: Sequence[Document], metric: str) -> int:
    return round(sum(float(row[metric] * row["seeds"]) for row in means))
