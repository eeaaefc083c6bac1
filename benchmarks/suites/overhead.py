"""A method's own time for each evaluation, over that of SciPy's COBYQA on the same problems in the same run."""

import argparse

from benchmarks import tables
from benchmarks.peers.scalar import PEERS
from benchmarks.problems.textbook import SUITES
from benchmarks.runs import ours, run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="+", choices=list(SUITES))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--every", type=int, default=4, help="take every so many problems")
    args = parser.parse_args()
    for suite in args.suite:
        pairs = [(run(ours(args.method), p), run(PEERS["cobyqa"], p)) for p in SUITES[suite]()[:: args.every]]
        own, peer = (
            1e3 * sum(r.seconds for r in runs) / sum(r.evaluations for r in runs) for runs in zip(*pairs, strict=True)
        )
        print(f"{suite}: {args.method} {own:.2f} ms, COBYQA {peer:.2f} ms, ratio {own / peer:.2f}", flush=True)
        if args.method == "auto":
            tables.fill("overhead", suite, {"auto": f"{own:.1f} ms", "Over the peer's": f"{own / peer:.2f}"})
