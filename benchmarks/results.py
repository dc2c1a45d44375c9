"""Writes docs/comparison.md and its plots. It takes about half an hour on two cores.

python -m benchmarks.results [MORE-PHYSICAL-SCENARIOS.toml]...
"""

import statistics
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import testbed
from benchmarks.networks import (
    BENCHMARKS,
    BURSTS,
    LIGHT_LOAD,
    MOVING_LOAD,
    PHYSICAL,
    SHORT_DEADLINE,
    UNEQUAL_WEIGHTS,
    UNSEEN_SEEDS,
    VOICE_AND_BULK,
    q_csma_grid,
    random_air,
    random_keys,
    random_radios,
    room,
    room_of_pairs,
    with_a_walker,
    with_bursts_of_noise,
    with_lossy_paths,
)
from benchmarks.plots import draw_deadlines, draw_policies
from benchmarks.runs import PACKET_TIME, SEEDS, Keys, Outcome, Runs, cells, interval, mean, table
from benchmarks.variants import CONSTANTS, MECHANISMS
from mac.registry import POLICIES
from testbed.analysis.optimum.solve import find_optimum

DOCS = Path(__file__).parents[1] / "docs"

Network = tuple[str, Keys]  # a scenario, and keys to set in it
Grids = dict[str, list[list[Outcome]]]  # by policy, the runs on each network

_GRAPHS: dict[str, Network] = {name: (name, {"mac": {}}) for name in BENCHMARKS}
_FIELDS: dict[str, Network] = {name: (name, {}) for name in PHYSICAL}
_GIVEN: dict[str, Network] = {Path(file).stem: (file, {}) for file in sys.argv[1:]}
_SLOTS = 40_000


def _by_policy(title: str, names: Iterable[str], grids: Grids, *figures: tuple[str, str]) -> str:
    """Each figure has its format, and several are parted by slashes."""
    rows = (
        [f"`{policy}`", *map(" / ".join, zip(*(cells(grid, *figure) for figure in figures), strict=True))]
        for policy, grid in grids.items()
    )
    return table([title, *names], rows)


def _widest(*groups: Grids) -> str:
    runs = [runs for grids in groups for grid in grids.values() for runs in grid]
    return f"The widest 95% interval is ±{max(interval(each, 'charged') for each in runs):.3f}."


def _wins(figures: Mapping[str, list[float]], rival: str) -> str:
    return str(
        sum(theirs > ours + 0.01 for theirs, ours in zip(figures[rival], figures["tuned"], strict=True))
    )


_CHARGED, _PER_SLOT = ("charged", ".3f"), ("ratio", ".3f")


class Page(Runs):
    def on(
        self,
        networks: Iterable[Network],
        keys: Keys,
        policies: Iterable[str] = POLICIES,
        seeds: range = SEEDS,
        charged: bool = False,
    ) -> Grids:
        """All policies in turn on one network, so that its optimum is found once."""
        policies = list(policies)
        cases = [
            (name, {"slots": _SLOTS} | own | keys | {"mac.policy": policy}, "")
            for name, own in networks
            for policy in policies
        ]
        grid = self.seeded(cases, seeds, charged)
        return {policy: grid[place :: len(policies)] for place, policy in enumerate(policies)}

    def policies(self) -> Iterator[str]:
        groups = [(list(each), self.on(each.values(), {}, charged=True)) for each in (_GRAPHS, _FIELDS)]
        if _GIVEN:  # the exact search of `max_weight` would take hours on the largest
            quick = [policy for policy in POLICIES if policy != "max_weight"]
            groups.append((list(_GIVEN), self.on(_GIVEN.values(), {}, quick, charged=True)))
        draw_policies(groups, DOCS / "policies.png")
        yield "## Overloaded networks, with control charged"
        yield (
            "Every link is offered 0.8 packets in a packet's airtime, with a deadline of 500, or of 1000 in "
            "`room30`. On the physical networks frames decode from an SINR of 6 dB. "
            f"{_widest(*(grids for _, grids in groups))}"
        )
        yield "![Charged utility over the optimum, by policy, with 95% intervals](policies.png)"
        yield "The bars are cut off at −0.15. A policy falls below 0 where its drops cost more than it earns."
        yield from (_by_policy("charged", *group, _CHARGED) for group in groups)
        means = {
            policy: [mean(runs, "charged") for _, grids in groups for runs in grids[policy]]
            for policy in groups[-1][1]
        }
        yield table(
            [f"all {len(means['tuned'])} networks", "mean", "worst"],
            ([f"`{name}`", f"{statistics.fmean(own):.3f}", f"{min(own):.3f}"] for name, own in means.items()),
        ).replace(" -", " −")
        yield (
            "These are the plans that the policies ran with, and the share of airtime that their control "
            "took, on `grid24` and then on `field18`:"
        )
        plans = {
            f"`{policy}`": (groups[0][1][policy][3][0], groups[1][1][policy][3][0]) for policy in POLICIES
        }
        yield table(
            ["plan", "a graph", "a physical network"],
            ([policy, *(f"{run.plan}; {run.control:.1%}" for run in runs)] for policy, runs in plans.items()),
        )
        yield "## The same networks, per slot"
        yield "These figures leave control's airtime out, and so flatter the policies that use most."
        yield from (_by_policy("per slot", *group, _PER_SLOT) for group in groups)
        yield (
            "Even the best policy refuses many of these jobs. This is the share of offered jobs that were "
            "delivered on time, and after the slash that of the worst flow:"
        )
        yield from (
            _by_policy("on time", *each, ("on_time", ".0%"), ("worst_on_time", ".1%")) for each in groups
        )
        yield (
            "This is the least share of its optimal rate that a link gets, and after the slash the share of "
            "admitted jobs that were dropped:"
        )
        yield from (
            _by_policy(
                "least share",
                names,
                {key: grids[key] for key in ("tuned", "tdma")},
                ("least_share", ".2f"),
                ("dropped", ".1%"),
            )
            for names, grids in groups
        )

    def other_plans(self) -> Iterator[str]:
        networks = [_GRAPHS["ring9"], _GRAPHS["rgg30"], _FIELDS["field6"], _FIELDS["dense12"]]
        columns = {
            f"T = {slots}": self.on(
                networks, PACKET_TIME | {"mac.super_slot": slots, "mac.pipelined": True}, seeds=SEEDS[:2]
            )
            for slots in (4, 8, 16, 32)
        }
        yield "## With other super slots"
        yield (
            "A short super slot spends airtime on control, and a long one gives a link few turns. "
            "These are pipelined. Each figure is a mean over `ring9`, `rgg30`, `field6`, `dense12` "
            "and 2 seeds."
        )
        grids = {policy: [list(chain(*each[policy])) for each in columns.values()] for policy in POLICIES}
        yield _by_policy("charged", columns, grids, _CHARGED)

    def real_conditions(self) -> Iterator[str]:
        cases: dict[str, Network] = {
            f"{name}, curves": (name, {"channel.decode_db": "modem"}) for name in ("field6", "dense12")
        }
        cases["grid24, lossy"] = "grid24", {"mac": {}, "faults": {"data_loss": 0.05, "control_loss": 0.05}}
        cases["bursts"] = "fim3", BURSTS | {"slots": 200_000}
        cases |= {
            f"{name}, moving": (name, MOVING_LOAD | {"slots": 100_000}) for name in ("clique4", "grid24")
        }
        with TemporaryDirectory() as folder:
            for name in ("dense12", "field18"):
                cases[f"{name}, lossy"] = name, with_lossy_paths(name, 0.8, Path(folder))
            grids = self.on(cases.values(), PACKET_TIME)
        yield "## The modem's curves, lost frames, bursts and a load that moves"
        yield (
            "Under the [curves](air.md#what-decodes), frames decode as our modem's do. On the lossy graph, "
            "5% of all frames are lost. The bursts are of 80 packets on average, on a line of three links "
            "that is mostly idle, for 200,000 packet times. Under the moving load, each link is offered "
            "0.8 packets for about 1000 packet times and then nothing for about 3000, for 100,000 in all. "
            "On the lossy fields, every path delivers 80% of its frames, and all but `paper` send each ACK "
            "three times. The optimum knows only the mean "
            "loads and the paths' losses of data, so no policy can reach it in the last six columns. "
            "After the slash is the share of jobs that were delivered on time. "
            f"{_widest(grids)}"
        )
        yield _by_policy("charged", cases, grids, _CHARGED, ("on_time", ".1%"))

    def changing_air(self) -> Iterator[str]:
        groups: dict[str, list[Network]] = {
            "slow fading": [(name, {"channel.doppler": 0.05}) for name in PHYSICAL],
            "quick fading": [(name, {"channel.doppler": 2}) for name in PHYSICAL],
            "a moving radio": [("field6", with_a_walker(seed)) for seed in range(1, 5)],
            "an interferer": [
                (name, with_bursts_of_noise(len(testbed.load_scenario(name).network.links)))
                for name in PHYSICAL
            ],
        }
        central, shortest = ("tdma", "max_weight"), PACKET_TIME | {"mac.super_slot": 1}
        found = [
            {f"`{policy}`": grid for policy, grid in self.on(group, PACKET_TIME).items()}
            | {f"`{policy}`, T = 1": grid for policy, grid in self.on(group, shortest, central).items()}
            for group in groups.values()
        ]
        rows = []
        for title in found[0]:
            means = [[mean(runs, "charged") for runs in grids[title]] for grids in found]
            rows.append([title, *(f"{statistics.fmean(own):.3f} / {min(own):.3f}" for own in means)])
        yield "## Air that changes"
        yield (
            "These figures are against [the bound that knows the "
            "air](results.md#the-bound-that-knows-the-air), which no policy can reach. The load is the "
            "overload from above. Each cell has the mean over four networks, and then the worst. The fading "
            "is Rayleigh on the four fields, at 0.05 Hz and at 2 Hz, where a fade of 10 dB lasts about 54 "
            "and 1.4 packet times. The moving radio is a transmitter that walks at 1.4 m/s among six links "
            "in a square of 150 m, and is often out of its receiver's range. The interferer sends random "
            "bursts of 0.5 s for a fifth of the time, at 20 dB to every other link's receiver and at 12 dB "
            "to its transmitter. `tdma` plans for the mean paths, with no margin for fades. `max_weight` "
            "sees the air as each super slot begins. The last two rows give those two the shortest super "
            f"slot. {_widest(*found)}"
        )
        yield table(["charged", *groups], rows).replace(" -", " −")

    def light_load(self) -> Iterator[str]:
        light = self.on([("grid24", LIGHT_LOAD), ("field12", LIGHT_LOAD)], {})
        short = self.on([("rgg30", SHORT_DEADLINE)], {}, charged=True)
        yield "## Light load and short deadlines"
        yield (
            "The light load is 0.01 packets a slot on each link, half of it in jobs of 4 packets. Its mean "
            "delay is given in milliseconds from arrival, and after the slash in slots from admission. The "
            "short deadline is 20, for jobs of one packet at a rate of 0.05. Its utility is given charged, "
            "and after the slash per slot."
        )
        yield _by_policy("mean delay", ["grid24", "field12"], light, ("delay_ms", ",.0f"), ("delay", ".1f"))
        yield _by_policy("short deadline", ["rgg30"], short, _CHARGED, _PER_SLOT)

    def unseen(self) -> Iterator[str]:
        yield "## Networks that no policy was tuned on"
        yield (
            "These come from `benchmarks/networks.py`, and each has one run of 20,000 packet times. The "
            "graphs have light and heavy loads, and deadlines from 200 to 2000. The physical networks are "
            "overloaded and decode from 6 dB. Half of them have shared nodes, a third have 3 dB of spread "
            "between radios, and a fifth have paths that go one way. Each cell has the mean charged "
            "figure, and then the worst."
        )
        with TemporaryDirectory() as folder:
            groups: dict[str, list[Network]] = {
                "60 conflict graphs": [("fim3", random_keys(seed)) for seed in UNSEEN_SEEDS],
                "30 graphs with shared nodes": [("fim3", random_radios(seed)) for seed in UNSEEN_SEEDS[:30]],
                "30 physical networks": [("field6", random_air(n, Path(folder))) for n in UNSEEN_SEEDS[:30]],
            }
            keys = PACKET_TIME | {"slots": 20_000}
            found = [self.on(group, keys, seeds=SEEDS[:1]) for group in groups.values()]
        figures = [
            {policy: [run.charged for (run,) in grid] for policy, grid in each.items()} for each in found
        ]
        rows = [
            [
                f"`{policy}`",
                *(f"{statistics.fmean(each[policy]):.3f} / {min(each[policy]):.3f}" for each in figures),
            ]
            for policy in POLICIES
        ]
        rows += [
            [
                f"networks where `{rival}` beats `tuned` by over 0.01",
                *(_wins(each, rival) for each in figures),
            ]
            for rival in ("backoff", "tdma")
        ]
        yield table(["charged", *groups], rows).replace(" -", " −")

    def deadlines(self) -> Iterator[str]:
        deadlines, vs = [50, 100, 200, 500, 1000, 2000, 5000], [3, 5, 8, 12, 20, 30, 50]
        keys = PACKET_TIME | {"mac": {}, "slots": 50_000}
        by_policy = self.on(
            [("grid24", keys | {"jobs.deadline": each}) for each in deadlines], {}, seeds=SEEDS[:3]
        )
        of_paper = {
            f"paper, T = {slots}": self.on(
                [("grid24", {"jobs.deadline": 2000, "mac.super_slot": slots, "mac.V": v}) for v in vs],
                {"slots": 50_000},
                ["paper"],
                SEEDS[:3],
            )["paper"]
            for slots in (4, 8, 16, 32)
        }
        draw_deadlines(deadlines, by_policy, vs, of_paper, DOCS / "deadlines.png")
        yield "## Utility against deadline, and the paper's trade-off"
        yield (
            "These are means over 3 seeds of 50,000 packet times on `grid24`. On the left each policy has "
            "its default plan, and the plot is cut off at 0. On the right the deadline is 2000 slots."
        )
        yield "![Utility against deadline, and against V and T, with 95% intervals](deadlines.png)"

    def parts(self) -> Iterator[str]:
        yield "## What each part of `tuned` gives"
        yield (
            "One part is taken away at a time, with no retuning. The first five columns are means per slot "
            "over their networks and 2 seeds. The rooms have 20 stations round a hub, and 16 pairs. With "
            "unequal weights, one link of a clique of 8 has 100 times the weight of the others. The last "
            "two columns have the share of jobs that were on time: for two links with periodic jobs and a "
            "deadline of 40 slots in a clique with a saturated one, and for the bursts from above."
        )
        groups: dict[str, list[Network]] = {
            "six graphs": list(_GRAPHS.values()),
            "four fields": list(_FIELDS.values()),
            "hub": [("field6", room(20))],
            "pairs": [("field6", room_of_pairs(16))],
            "unequal weights": [("fim3", UNEQUAL_WEIGHTS)],
            "urgent jobs": [("fim3", VOICE_AND_BULK)],
            "bursts": [("fim3", BURSTS)],
        }
        rows = []
        for variant in MECHANISMS:
            cases = (
                [(name, keys | {"slots": _SLOTS}, variant) for name, keys in each] for each in groups.values()
            )
            found = [list(chain(*self.seeded(group, SEEDS[:2]))) for group in cases]
            rows.append([variant, *cells(found[:-2]), *cells(found[-2:], "first_on_time", ".1%")])
        yield table(["variant", *groups], rows)

    def constants(self) -> Iterator[str]:
        def charged(variant: str) -> float:
            networks = (_GRAPHS | _FIELDS | _GIVEN).values()
            cases = [(name, keys | PACKET_TIME | {"slots": _SLOTS}, variant) for name, keys in networks]
            return mean(list(chain(*self.seeded(cases, SEEDS[:1]))), "charged")

        usual = charged("")
        changes = {
            name: [charged(f"{name} × {factor}") - usual for factor in (0.7, 1.3)] for name in CONSTANTS
        }
        worst = min(changes, key=lambda name: min(changes[name]))
        yield (
            f"Each of its {len(CONSTANTS)} constants, with those of its admission, was also moved by 30% "
            "each way, or to the nearest whole number, on the networks of the first section and with one "
            "seed. The mean charged figure then changed by "
            f"{min(changes[worst]):+.3f} at worst, for `{worst.split('.')[-1]}`, and by "
            f"{max(map(max, changes.values())):+.3f} at best."
        ).replace(" -", " −")

    def outside_check(self) -> Iterator[str]:
        yield "## Q-CSMA on its own grid"
        yield (
            "Unit jobs, no admission or deadline, T = 1, W = 48, α = 0.1, and 100,000 slots. "
            "The reference is a separate simulation in which links hear each other directly, and is not "
            "the Q-CSMA paper's own result. Here a CLEAR stands in for that hearing."
        )
        reference = {0.5: 8, 0.8: 57, 0.9: 215}
        grid = self.seeded([("fim3", q_csma_grid(load), "") for load in reference])
        ours = [f"{mean(runs, 'queue'):.1f} ± {interval(runs, 'queue'):.1f}" for runs in grid]
        yield table(
            ["mean queue of a link, at load", *reference],
            [["ours, 5 seeds", *ours], ["reference", *reference.values()]],
        )

    def optimum(self) -> Iterator[str]:
        yield "## The optimum"
        rows = []
        for name, keys in [(name, {}) for name in (*BENCHMARKS, *PHYSICAL)] + [
            ("rgg30", {"network": {"generate": {"kind": "random_geometric", "links": 100, "degree": degree}}})
            for degree in (5, 10)
        ]:
            start, optimum = time.perf_counter(), find_optimum(testbed.load_scenario(name, keys))
            label = f"100 links, degree {keys['network']['generate']['degree']}" if keys else name
            found = (
                f"{optimum.value:.4f}" if optimum.solved else f"{optimum.at_least:.4f} to {optimum.value:.4f}"
            )
            rows.append([label, found, f"{time.perf_counter() - start:.1f}"])
        yield table(["network", "net utility", "seconds"], rows)


def main() -> None:
    parts = [
        "# Comparison",
        "`python -m benchmarks.results` writes this page, from simulations with each "
        "[policy](policies.md)'s defaults and with T left to the policy. [Where `tuned` "
        "loses](policies.md#where-tuned-loses) sums it up. Figures are net utility over the offline "
        "optimum. A charged one has [control's airtime charged](results.md#charging-for-control), for "
        "1500-byte packets at 500 kS/s and a 1 ms turnaround.",
        f"Unless a section says otherwise, a figure is a mean over 5 seeds of {_SLOTS:,} slots, or of as "
        "many packet times if it is charged. For each seed the links are listed in another random order.",
        "The scenarios of the third table were given to that command as arguments. The `grenoble` networks "
        "are [measured ones](air.md#against-the-waveforms). In the rooms all radios hear each other: 16 or "
        "30 stations send to a hub, 8 send and receive, or 12 pairs have radios of their own. `crowd40` is "
        "a field of 40 links.",
    ]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        page = Page(pool)
        for section in (
            page.policies,
            page.other_plans,
            page.real_conditions,
            page.changing_air,
            page.light_load,
            page.unseen,
            page.deadlines,
            page.parts,
            page.constants,
            page.outside_check,
            page.optimum,
        ):
            for part in section():
                print(part, flush=True)
                parts.append(part)
    (DOCS / "comparison.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
