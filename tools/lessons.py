"""Check the lessons against those rules of the course that can be counted."""

import argparse
import ast
import json
import re
import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile
from pathlib import Path

from tools.project import ROOT

LINES_TO_A_PICTURE, LONGEST_CELL, USUAL_CELL = 60, 40, 10
ON_THE_PAPER = re.compile(r"0[1-7]_|19_")


@dataclass(frozen=True)
class Cell:
    "A notebook's cell, as a reader of the site meets it."

    source: str
    is_code: bool = True
    has_picture: bool = False

    def says(self, directive: str) -> bool:
        "Whether the cell has a `#|` line that begins like this."
        return f"\n#| {directive}" in f"\n{self.source}"

    @property
    def lines(self) -> list[str]:
        return [line for line in self.source.splitlines() if not line.startswith("#|")]

    @property
    def shown(self) -> bool:
        return self.is_code and not (self.says("hide") or self.says("echo: false"))

    @property
    def statements(self) -> list[ast.stmt]:
        python = re.sub(r"(?m)^(\s*)[%!].*", r"\1pass", self.source)  # No magics
        return ast.parse(python).body if self.is_code else []

    @property
    def only_imports(self) -> bool:
        "Such cells are gathered in the page's Imports fold."
        kinds = ast.Import | ast.ImportFrom
        return all(isinstance(one, kinds) for one in self.statements)

    def __str__(self) -> str:
        return repr(next(iter(self.lines), "")[:50])


def read(path: Path) -> list[Cell]:
    cells = []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        kinds = [
            kind for one in cell.get("outputs", []) for kind in one.get("data", {})
        ]
        has_picture = any(kind.startswith("image/") for kind in kinds)
        is_code = cell["cell_type"] == "code"
        cells.append(Cell("".join(cell["source"]), is_code, has_picture))
    return cells


def _code_to_read(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell.shown and not cell.only_imports]


def diagram(cells: list[Cell]) -> Iterator[str]:
    if not any(cell.has_picture and "method_diagram(" in cell.source for cell in cells):
        yield "does not show the diagram of the method"


def early_picture(cells: list[Cell]) -> Iterator[str]:
    "A slider counts as a picture. The diagram, which every lesson has, does not."

    def is_not_one(cell: Cell) -> bool:
        drawn = cell.has_picture and "method_diagram(" not in cell.source
        return not (drawn or "<!-- slider:" in cell.source)

    before = len(list(takewhile(is_not_one, cells)))
    lines = sum(len(cell.lines) for cell in _code_to_read(cells[: before + 1]))
    if before == len(cells):
        yield "has no picture of its own"
    elif lines > LINES_TO_A_PICTURE:
        yield f"shows {lines} lines of code before its first picture"


def short_cells(cells: list[Cell]) -> Iterator[str]:
    code = _code_to_read(cells)
    for cell in code:
        if len(cell.lines) > LONGEST_CELL:
            yield f"shows a cell of {len(cell.lines)} lines: {cell}"
    if code and statistics.median(len(cell.lines) for cell in code) >= USUAL_CELL:
        yield f"most of its cells have {USUAL_CELL} lines or more"


def one_imports_fold(cells: list[Cell]) -> Iterator[str]:
    for cell in cells:
        if cell.says("code-summary: Imports") and not cell.only_imports:
            yield f"has a second Imports fold: {cell}"


def captions(cells: list[Cell]) -> Iterator[str]:
    for cell in cells:
        described = cell.says("fig-cap") and cell.says("fig-alt")
        if cell.has_picture and not (described or cell.says("hide")):
            yield f"has a picture without both fig-cap and fig-alt: {cell}"
        if cell.says("fig-cap") and not cell.has_picture:
            yield f"has a caption, but no stored picture: {cell}"


def solutions(cells: list[Cell]) -> Iterator[str]:
    "Each exercise is followed by a folded solution, which `make test` runs."
    headed = ["## Exercises" in cell.source for cell in cells]
    if not any(headed):
        yield "has no exercises"
        return
    for question, answer in pairwise([*cells[headed.index(True) :], Cell("")]):
        numbers = re.findall(r"(?m)^(?:\*\*)?(\d+)\.", question.source)
        if question.is_code or not numbers:
            continue
        folded = answer.says("code-fold: true") and answer.says(
            "code-summary: Solution"
        )
        if len(numbers) > 1 or not folded:
            yield f"exercise {numbers[0]} has no folded solution"
        elif answer.says("slow") or answer.says("eval: false"):
            yield f"the solution to exercise {numbers[0]} is not run"
        elif not re.search(r"\b(assert|test_\w+\()", answer.source):
            yield f"the solution to exercise {numbers[0]} checks nothing"


def public_imports(cells: list[Cell]) -> Iterator[str]:
    for cell in filter(lambda cell: cell.shown, cells):
        for node in (node for one in cell.statements for node in ast.walk(one)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                line = ast.unparse(node)
                if "raw_nbdev" in line and re.search(r"[. ]_", line):
                    yield f"imports a private name: {line}"


Rule = Callable[[list[Cell]], Iterator[str]]
RULES: list[Rule] = [diagram, early_picture, short_cells, one_imports_fold]
RULES += [captions, solutions]


def faults(path: Path) -> list[str]:
    "What one lesson does wrong."
    rules = [*RULES, public_imports] if ON_THE_PAPER.match(path.name) else RULES
    cells = read(path)
    return [f"{path.name}: {fault}" for rule in rules for fault in rule(cells)]


def lessons() -> list[Path]:
    return sorted((ROOT / "nbs").glob("[0-9][0-9]_*.ipynb"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="default: every lesson")
    paths = parser.parse_args().paths or lessons()
    if found := [fault for path in paths for fault in faults(path)]:
        sys.exit("\n".join(found))
    print(f"{len(paths)} lessons keep the rules.")
