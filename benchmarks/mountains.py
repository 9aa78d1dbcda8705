"""Export sorties over seeded mountains and zones, and fly the files in the tests' simulator.

PYTHONPATH=. python benchmarks/mountains.py FIRST_SEED LAST_SEED
"""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import drondel
from tests import mountain_sorties as sorties


def main() -> None:
    counts, truths, separations = Counter[str](), [], []
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        with tempfile.TemporaryDirectory() as scratch:
            sortie = sorties.random_sortie(Path(scratch), seed)
            try:
                instance, summary = sorties.export_sortie(Path(scratch), sortie)
            except drondel.DrondelError as error:
                print(f"{seed} refused: {error}")
                counts["sorties refused"] += 1
                continue
            counts["sorties exported"] += 1
            for fleet in sorties.fleets_of(summary):
                flown = [sorties.simulate(path, sortie, instance, fleet[path]) for path in fleet]
                truths += flown
                separations.append(sorties.least_separation(flown))
                if sorties.is_unsafe(flown):
                    print(f"{seed} is unsafe")
                    counts["unsafe exports"] += 1
                if next(iter(fleet)).suffix == ".waypoints":
                    continue
                draw = random.Random(seed)
                kind = draw.choice(sorties.DAMAGES)
                unsafe, refused = sorties.judge_damage(sortie, instance, fleet, draw, kind)
                if unsafe and not refused:
                    print(f"{seed}: the check passed an unsafe edit, {kind}")
                verdict = "refused" if refused else "passed"
                counts[f"{'unsafe' if unsafe else 'safe'} edits {verdict}"] += 1
    for name, count in sorted(counts.items()):
        print(f"{count:5} {name}")
    print(f"{len(truths):5} files flown; {sum(t.enters_zone for t in truths)} enter a zone")
    least, greatest = min(t.least for t in truths), max(t.greatest for t in truths)
    print(f"above the ground: {least:.1f} to {greatest:.1f} m")
    print(f"a failsafe return: {min(t.return_clearance for t in truths):.1f} m at least")
    print(f"least separation: {min(separations):.1f} m")
    print(f"least endurance left: {min(t.spare for t in truths):.0f} s")


if __name__ == "__main__":
    main()
