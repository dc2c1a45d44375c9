"""Physical networks for tests, and the benchmark's rule for them in code that shares nothing with ours."""

import random
from itertools import combinations

from tests.support import scenario_of

SATURATED = [{"name": "job", "size": 1, "deadline": 200, "rate": 1}]


def links_of(*pairs):
    """Nodes have one letter each, and the link "ab" goes from a to b."""
    return [{"name": pair, "tx": pair[0], "rx": pair[1]} for pair in pairs]


HIDDEN_PAIR = {"links": links_of("ab", "cb")}


def both_ways(**snrs_db):
    return snrs_db | {pair[::-1]: snr_db for pair, snr_db in snrs_db.items()}


def network_of(folder, pairs, paths):
    """A path is an SNR, or a text with its delivery ratio after a comma."""
    rows = "".join(f"{a},{b},{strength}\n" for (a, b), strength in paths.items())
    (folder / "paths.csv").write_text(f"from,to,snr_db,delivery\n{rows}")
    return {"links": links_of(*pairs), "paths": {"file": str(folder / "paths.csv")}}


def physical(folder, pairs, paths, policy="tuned", decode_db=6, **keys):
    keys = {"jobs": SATURATED, "mac": {"policy": policy}, "channel": {"decode_db": decode_db}} | keys
    return scenario_of(network=network_of(folder, pairs, paths), **keys)


def random_air(seed, links=6):
    """With shared nodes, one-way paths and many weak interferers."""
    rng = random.Random(seed)
    nodes = "abcdefghijklmnopqrstuvwx"[: rng.randint(links + 2, 2 * links + 4)]
    pairs = rng.sample([a + b for a in nodes for b in nodes if a != b], links)
    paths = {a + b: round(rng.gauss(2, 6), 2) for a in nodes for b in nodes if a != b and rng.random() < 0.8}
    return pairs, paths | both_ways(**{pair: round(rng.uniform(9, 24), 2) for pair in pairs})


def sinr(pair, sent, paths):
    """0 if its receiver is sending."""
    if any(other[0] == pair[1] for other in sent):
        return 0
    power = {other[0]: 10 ** (paths.get(other[0] + pair[1], -999) / 10) for other in sent}
    return power[pair[0]] / (1 + sum(power.values()) - power[pair[0]])


def decode_together(pairs, paths, decode_db=6):
    return len(set("".join(pairs))) == 2 * len(pairs) and all(
        sinr(pair, pairs, paths) >= 10 ** (decode_db / 10) for pair in pairs
    )


def subsets(pairs):
    return [chosen for size in range(1, len(pairs) + 1) for chosen in combinations(pairs, size)]
