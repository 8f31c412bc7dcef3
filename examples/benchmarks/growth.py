"""How the cost grows with the findings that are present, and at ten times the causes and links."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import diagnose, median, network_of, parser, table, timed

import qpn
from qpn import synthetic

REPEATS = 3


def by_findings(network: qpn.Network, counts: list[int], seed: int, seconds: float) -> Iterator[list[object]]:
    for count in counts:
        cases = synthetic.cases(network, 5, seed + count, present=(count, count), absent=(0, 40))
        for method in ("auto", "topn"):
            results = [diagnose(network, case, time_limit=seconds, method=method) for case in cases]
            converged, errors = f"{sum(r.converged for r in results)} of {len(results)}", [r.max_error for r in results]
            yield [count, method, converged, median(r.seconds for r in results), median(errors), max(errors)]


def by_size(scale: float, seed: int) -> list[float]:
    """The best of a few tries at loading and at verifying, and the median time to diagnose."""
    network = synthetic.qmr_shaped(seed, scale=scale)
    with tempfile.TemporaryDirectory() as scratch:
        qpn.save(network, folder := Path(scratch, "network"))
        times = []
        for _ in range(REPEATS):
            loading, loaded = timed(qpn.load, folder)
            times.append((loading, timed(lambda fresh: qpn.verify(fresh).to_dict(), loaded)[0]))
    loading, verifying = map(min, zip(*times, strict=True))
    diagnosing = median(diagnose(network, case).seconds for case in synthetic.cases(network, 12, seed))
    return [sum(len(network.parents(f)) for f in network.findings), loading, verifying, loading + verifying, diagnosing]


def main() -> None:
    given = parser(__doc__).parse_args()
    counts = [4, 6] if given.quick else [10, 20, 30, 40, 60]
    rows = by_findings(network_of(given), counts, given.seed, 3.0)
    table(["findings present", "method", "within 0.001 in 3 s", "median seconds", "median error", "worst error"], rows)
    scale = 0.04 if given.quick else 1
    small, large = by_size(scale, given.seed), by_size(10 * scale, given.seed)
    ratios = [f"{big / little:.1f}" for little, big in zip(small, large, strict=True)]
    header = ["size", "links", "seconds to load", "to verify", "both", "to diagnose (median)"]
    table(header, [["1x", *small], ["10x", *large], ["ratio", *ratios]])


if __name__ == "__main__":
    main()
