# SPDX-License-Identifier: MIT
"""Runs tests/bench/bench_NAME.py for each NAME given, or all. Each has run(), yielding Results."""
import importlib
import json
import sys
from pathlib import Path

from tests.harness.paths import BUILD
from tests.harness.scheduling import forbid_real_time


def print_table(results):
    width = max(len(result.name) for result in results)
    print(f"\n{'':{width}}  {'figure':>10} {'baseline':>10} {'':8} {'ratio':>8} {'goal':>9}")
    for r in results:
        goal = f"{'>=' if r.at_least else '<='} {r.goal:g}"
        print(f"{r.name:{width}}  {r.figure:10.6g} {r.baseline:10.6g} {r.unit:8} {r.ratio:8.3f} "
              f"{goal:>9}  {'met' if r.met else 'MISSED'}{' (emulated)' if r.emulated else ''}")


def main(names):
    known = sorted(path.stem[len("bench_"):] for path in Path(__file__).parent.glob("bench_*.py"))
    for name in set(names) - set(known):
        sys.exit(f"no benchmark is called {name!r}; there are: {', '.join(known)}")
    forbid_real_time()
    results = []
    for name in names or known:
        print(f"measuring {name}", flush=True)
        results += importlib.import_module(f"tests.bench.bench_{name}").run()
    print_table(results)
    rows = [dict(vars(result), ratio=result.ratio, met=result.met) for result in results]
    (BUILD / "bench.json").write_text(json.dumps(rows, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
