"""What each policy loses on radios that cannot sense energy."""

import testbed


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
                testbed.run(testbed.load_scenario(name, own), charged=False)["optimum"]["ratio"]
                for own in keys
            )
            cells.append(f"{sensing:.2f} → {deaf:.2f}")
        print(f"| `{policy}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
