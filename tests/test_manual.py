"""The manual's tutorial and links."""

import re
import shlex

import pytest

from drondel_dp.space.reduction import Arrays
from tests.helpers import EXAMPLES, ROOT, run

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")])


@pytest.mark.parametrize(("page", "count"), [("tutorial.md", 4), ("sorties.md", 6)])
def test_a_pages_commands_print_what_it_shows(page, count, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    steps = re.findall(r"^\$ drondel (.*)\n((?:(?!\$).*\n)*)", "".join(blocks), re.M)
    assert len(steps) == count
    for command, shown in steps:
        result = run(*shlex.split(command), cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        shown, printed = (re.sub(r"[\d.]+ s:", "", text) for text in (shown, result.stdout))
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_way_from_a_planner_to_a_table(tmp_path):
    page = (ROOT / "docs" / "own-planner.md").read_text()
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    for command in re.findall(r"^drondel (.*)", page, re.M):
        result = run(*shlex.split(command), cwd=tmp_path)
        assert result.returncode == 0 and ": illegal" not in result.stderr, result.stderr
    assert all((tmp_path / path).exists() for path in re.findall(r"`(paper/.*?)`", page))
    table = (tmp_path / "paper" / "table.tex").read_text()
    assert re.findall(r"^(\w+) & 3 &", table, re.M) == ["Ours", "LNS"]
    assert all(f"`{name}`" in page for name in Arrays._fields)
