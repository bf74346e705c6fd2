"""Build the site from stored outputs, with Quarto or else smalldocs, and check it."""

import ast
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from fastcore.nbio import mk_cell, write_nb
from nbdev.frontmatter import FrontmatterProc
from nbdev.process import NBProcessor
from nbdev.processors import hide_, hide_line, strip_ansi

from tools.project import ROOT, colab_link, notebooks

NBS, STAGE, SITE = ROOT / "nbs", ROOT / "_proc", ROOT / "_docs"
IMPORTS = (ast.Import, ast.ImportFrom)


def stage(path: Path) -> None:
    """Copy a notebook for rendering.
    nbdev would swap exported code for its signature; here the code is the lesson."""
    name = path.relative_to(NBS)
    procs = [FrontmatterProc, strip_ansi, hide_line, hide_]
    notebook = NBProcessor(path, procs, rm_directives="quarto", process=True).nb
    header, *body = notebook.cells
    # Pages keep their notebooks' names.
    header.source = re.sub(r"output-file: .*\n", "", header.source)
    notebook.cells = [header]
    if link := colab_link(name.as_posix()):
        notebook.cells.append(mk_cell(link, "markdown"))
    for cell in body:
        exported = cell.directives_.keys() & {"export", "exporti", "exports"}
        if exported and (
            names := re.findall(r"^(?:def|class) (\w+)", cell.source, re.MULTILINE)
        ):
            # Other pages link to a definition as page.ipynb#code-NAME.
            notebook.cells.append(
                mk_cell("".join(f"[]{{#code-{name}}}" for name in names), "markdown")
            )
        statements = cell.parsed_() if cell.cell_type == "code" else None
        if (
            statements
            and "code-fold" not in cell.directives_
            and all(isinstance(s, IMPORTS) for s in statements)
        ):
            cell.source = f"#| code-fold: true\n#| code-summary: Imports\n{cell.source}"
        if statements or "default_exp" not in cell.directives_:
            notebook.cells.append(cell)
    (STAGE / name).parent.mkdir(parents=True, exist_ok=True)
    write_nb(notebook, STAGE / name)


def build() -> None:
    for folder in (STAGE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    STAGE.mkdir()
    shutil.copy(ROOT / "_quarto.yml", STAGE)
    shutil.copy(NBS / "styles.css", STAGE)
    for path in notebooks():
        if "tests" not in path.relative_to(NBS).parts:
            stage(path)
    renderer = (
        ["quarto"]
        if shutil.which("quarto")
        else [sys.executable, "-m", "smalldocs.cli"]
    )
    subprocess.run([*renderer, "render", STAGE, "--quiet"], check=True)
    shutil.move(STAGE / SITE.name, SITE)


class Page(HTMLParser):
    "The anchors of a rendered page, and the places in the site that it refers to."

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.anchors = {""}
        self.links: set[tuple[Path, str]] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: value or "" for name, value in attrs}
        self.anchors.add(values.get("id", ""))
        url = urlsplit(values.get("href") or values.get("src", ""))
        if not (url.scheme or url.netloc):
            target = (
                (self.path.parent / unquote(url.path)).resolve()
                if url.path
                else self.path
            )
            self.links.add(
                (
                    target / "index.html" if target.is_dir() else target,
                    unquote(url.fragment),
                )
            )


def problems() -> Iterator[str]:
    """Links that lead nowhere, and pages that the front page and its
    sidebar do not list."""
    pages = {path: Page(path) for path in sorted(SITE.rglob("*.html"))}
    listed = {target for target, _ in pages[SITE / "index.html"].links}
    for path, page in pages.items():
        if path not in listed:
            yield f"{path.relative_to(SITE)}: not in the sidebar of _quarto.yml"
        for target, anchor in sorted(page.links):
            if not target.exists() or (
                target in pages and anchor not in pages[target].anchors
            ):
                yield (
                    f"{path.relative_to(SITE)}: broken link to {target.name}#{anchor}"
                ).rstrip("#")


if __name__ == "__main__":
    build()
    if found := list(problems()):
        sys.exit("\n".join(found))
    print(f"Built {SITE.name}/index.html; every internal link holds.")
