"""What each policy loses on radios that cannot sense energy."""

from statistics import fmean

from benchmarks.runs import SEEDS, run_case


def main() -> None:
    names = ("hidden-pair", "clique4", "fim3", "ring9")
    print(f"| policy | {' | '.join(names)} |\n" + "|---" * 5 + "|")
    for policy in ("tuned", "paper", "q_csma", "backoff", "tdma"):
        cells = []
        for name in names:
            keys = (
                {"mac.policy": policy, "slots": 50_000, "faults.missed_energy": chance} for chance in (0, 1)
            )
            sensing, deaf = (
                fmean(run_case((name, own | {"seed": seed}, "")).ratio for seed in SEEDS) for own in keys
            )
            cells.append(f"{sensing:.2f} → {deaf:.2f}")
        print(f"| `{policy}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
