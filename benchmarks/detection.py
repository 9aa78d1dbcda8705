"""Gaps where scans miss, and what planning for that gains over a plan that ignores it."""

import argparse
import statistics
from dataclasses import replace
from pathlib import Path

import drondel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--detection", type=float, default=0.7)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--blind-time-limit", type=float, default=2)
    parser.add_argument("--every", type=int, default=1, help="take every n-th instance")
    flags, gaps, gains = parser.parse_args(), [], []
    for path in sorted(flags.folder.glob("*.txt"))[:: flags.every]:
        certain = drondel.load(path)
        vertices = [replace(vertex, detection=flags.detection) for vertex in certain.vertices]
        instance = replace(certain, vertices=tuple(vertices))
        solution = drondel.solve(instance, time_limit=flags.time_limit, threads=2)
        blind = drondel.solve(certain, time_limit=flags.blind_time_limit, threads=2).plan
        gaps.append(0.0 if solution.status == "optimal" else solution.gap)
        gains.append(solution.value / drondel.evaluate(instance, blind).value - 1)
        figures = f"{solution.value:10.4f}  gap {gaps[-1]:6.2%}  gain {gains[-1]:6.2%}"
        print(f"{path.stem:40}{figures}", flush=True)
    print(f"proved {gaps.count(0)} of {len(gaps)}")
    for name, each in ("gap", gaps), ("gain", gains):
        print(f"{name}: mean {statistics.mean(each):.2%}, from {min(each):.2%} to {max(each):.2%}")


if __name__ == "__main__":
    main()
