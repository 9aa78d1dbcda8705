"""Turn the OPLib instances that reference/oplib.csv lists into instance files.

    python benchmarks/convert_oplib.py OPLIB_CLONE OUTPUT_FOLDER

One agent with ample kits flies a round trip from the first node, whose score counts. Distances are
not rounded, unlike TSPLIB's, which moves a value by a few tenths of a percent at most.
"""

import csv
import re
import sys
from pathlib import Path

from drondel import Agent, Instance, Outcome, Travel, Vertex, save_instance


def section(text: str, title: str) -> list[list[str]]:
    """The rows of numbers under a title, without their node numbers."""
    body = re.search(title + r"\s*\n([^A-DF-Z]*)", text.replace("EOF", "X"))[1]
    return [line.split()[1:] for line in body.splitlines() if line.strip()]


def convert(text: str) -> Instance:
    rows = zip(
        section(text, "NODE_COORD_SECTION"), section(text, "NODE_SCORE_SECTION"), strict=True
    )
    vertices = [
        Vertex(number, [Outcome(score, 1)], x, y) for number, ((x, y), (score,)) in enumerate(rows)
    ]
    fuel = re.search(r"COST_LIMIT\s*:\s*(\S+)", text)[1]
    return Instance(vertices, [Agent("a", 0, len(vertices), fuel, 0)], travel=Travel("euclidean"))


def main() -> None:
    clone, output = map(Path, sys.argv[1:])
    output.mkdir(parents=True, exist_ok=True)
    with (Path(__file__).parent / "reference" / "oplib.csv").open() as table:
        for name in (row["instance"] for row in csv.DictReader(table)):
            source = clone / "instances" / name.split("-")[1] / f"{name}.oplib"
            save_instance(convert(source.read_text()), output / f"{name}.json")


if __name__ == "__main__":
    main()
