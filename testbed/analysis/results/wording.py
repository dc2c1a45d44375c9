"""Figures as the terminal and the report show them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from testbed.scenario.units import three_digits

Figures = Mapping[str, Any]
Table = tuple[list[str], list[str], list[list[str]]]  # the headings of names and of figures, and the rows

_MOST_NAMED = 5
_ERRORS_BY_VERSION = {
    1: "Its charged figures were wrong, and are left out.",
    2: "Its times leave out a job's wait for admission, so some late jobs may count as on time.",
}


def percent(share: float | None) -> str:
    """It is 100% or 0% only if that is exact."""
    if share is None:
        return "-"
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def rounded(value: float | None, unit: float = 1) -> str:
    return "-" if value is None else three_digits(value / unit)


def carrier(summary: Figures) -> str:
    """What its jobs were offered to."""
    return "route" if "hops" in summary else "link"


def verdict(summary: Figures) -> str:
    if (worst := summary["worst_flow"]) is None:
        return "No job was offered."
    words = f"{percent(summary['on_time'])} of offered jobs were delivered on time"
    if worst["on_time"] == summary["on_time"]:
        return f"{words}."
    return (
        f"{words}.\nThe worst flow is {worst['type']} on {worst['link']}, with {percent(worst['on_time'])}."
    )


def starvation(summary: Figures) -> Iterator[str]:
    starved = [flow for flow in summary["flows"] if flow["on_time"] == 0]
    for flow in starved[:_MOST_NAMED]:
        fates = (
            f"{flow['jobs'][fate]:,} {fate}"
            for fate in ("refused", "dropped", "queued")
            if flow["jobs"][fate]
        )
        owner = f"{carrier(summary).capitalize()} {flow['link']!r}"
        yield f"{owner} delivered no job of type {flow['type']!r}: {', '.join(fates)}."
    if len(starved) > _MOST_NAMED:
        yield f"In all, {len(starved):,} flows were offered jobs and delivered none."


def corrections(result: Figures) -> Iterator[str]:
    """Of a summary or a sweep that an earlier release stored."""
    if errors := _ERRORS_BY_VERSION.get(result.get("format_version", 0)):
        yield f"An earlier release stored these figures. {errors} Run it again."


def by_type(summary: Figures) -> Table:
    rows = [
        [
            job["type"],
            job["worst_flow"]["link"],
            percent(job["on_time"]),
            percent(job["worst_flow"]["on_time"]),
            rounded(job["bit_rate"], 1e3),
            *(rounded(job[f"{key}_ms"]) for key in ("mean_delay", "p99_delay", "deadline")),
        ]
        for job in _loaded(summary["types"])
    ]
    figures = [
        f"on time,\nall {carrier(summary)}s",
        f"on time,\nworst {carrier(summary)}",
        "kbit/s",
        "mean\ndelay\n(ms)",
        "p99\ndelay\n(ms)",
        "deadline\n(ms)",
    ]
    return ["type", f"worst\n{carrier(summary)}"], figures, rows


def by_flow(summary: Figures, in_seconds: bool) -> Table:
    def delay(flow: Figures, key: str) -> str:
        if in_seconds or key == "mean_delay":
            return rounded(flow[f"{key}_ms" if in_seconds else key])
        return "-" if flow[key] is None else f"{flow[key]:,}"

    rows = [
        [
            flow["link"],
            flow["type"],
            percent(flow["on_time"]),
            rounded(flow["bit_rate"], 1e3) if in_seconds else f"{flow['throughput']:.4f}",
            *(f"{flow['jobs'][fate]:,}" for fate in ("refused", "dropped")),
            *(delay(flow, key) for key in ("mean_delay", "p99_delay", "worst_delay")),
        ]
        for flow in _loaded(summary["flows"])
    ]
    rate, unit = ("kbit/s", "(ms)") if in_seconds else ("packets\na slot", "slots")
    delays = [f"{name}\ndelay\n{unit}" for name in ("mean", "p99", "worst")]
    return [carrier(summary), "type"], ["on\ntime", rate, "jobs\nrefused", "jobs\ndropped", *delays], rows


def by_hop(summary: Figures) -> Table:
    loaded = {(flow["link"], flow["type"]) for flow in _loaded(summary["flows"])}
    rows = [
        [
            *(hop[key] for key in ("route", "type", "link")),
            *(f"{hop[key]:,}" for key in ("crossed", "dropped")),
            *(rounded(hop[key]) for key in ("mean_delay", "mean_Q")),
        ]
        for hop in summary.get("hops", ())
        if (hop["route"], hop["type"]) in loaded
    ]
    return (
        ["route", "type", "hop"],
        ["jobs\ncrossed", "jobs\ndropped", "mean\ndelay\nslots", "mean\nqueue"],
        rows,
    )


def _loaded(entries: Sequence[Figures]) -> Iterator[Figures]:
    return (entry for entry in entries if entry["jobs"]["offered"])
