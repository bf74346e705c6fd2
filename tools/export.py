"""Write what derives from the notebooks: the package, README and set-up cells."""

import argparse
import base64
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat
import yaml
from nbdev.export import nb_export

from tools.project import ROOT, colab_link, notebooks, repository

SET_UP = """\
#| hide
# Set-up for Colab: does nothing where the package is installed.
try:
    import raw_nbdev  # noqa: F401
except ModuleNotFoundError:
    """
PICTURE = "nbs/index.jpg"


def write_set_up(path: Path) -> None:
    "Make the set-up cell the notebook's first code cell."
    # Without a repository there is nothing safe to install: the name on PyPI could be
    # anybody's.
    source = SET_UP + 'print("Install raw-nbdev first: its README says how.")'
    if repository():
        source = SET_UP + f'%pip install -q "raw-nbdev[lessons] @ git+{repository()}"'
    notebook = nbformat.read(path, as_version=4)
    first = next((cell for cell in notebook.cells if cell.cell_type == "code"), None)
    if first is None or first.source == source:
        return
    if "# Set-up for Colab" in first.source:
        first.source = source
    else:
        notebook.cells.insert(1, nbformat.v4.new_code_cell(source, id="set-up"))
    nbformat.write(notebook, path)


def modules_fed_by(notebook: Path) -> set[str]:
    "The modules that a notebook starts or adds to."
    pattern = r'"#\| (?:default_exp|exporti?):? ([\w.]+)'
    return set(re.findall(pattern, notebook.read_text(encoding="utf-8")))


def write_package(root: Path, only: Sequence[Path] = ()) -> None:
    """Export every notebook, leaving no module whose notebook has gone; or, with
    `only`, just the modules that those notebooks feed."""
    package = root / "raw_nbdev"
    feeds = {path: modules_fed_by(path) for path in notebooks(root)}
    modules = set().union(*map(modules_fed_by, only) if only else feeds.values())
    # Lessons sort first, so a module is started before a library notebook adds to it.
    for path, fed in feeds.items():
        if fed & modules:
            nb_export(str(path), lib_path=package)
    for module in () if only else package.rglob("*.py"):
        name = ".".join(module.relative_to(package).with_suffix("").parts)
        if name not in modules and "DO NOT EDIT!" in module.read_text(encoding="utf-8"):
            module.unlink()


def write_readme(root: Path) -> None:
    """Turn the index notebook and its stored outputs into Markdown, which nbdev-readme
    needs Quarto for."""
    parts = ["<!-- Written from nbs/index.ipynb by `make export`. -->"]
    for cell in nbformat.read(root / "nbs/index.ipynb", as_version=4).cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
        elif not cell.source.startswith("#| hide"):
            options = (
                yaml.safe_load(
                    "\n".join(re.findall(r"^#\| (.*)", cell.source, re.MULTILINE))
                )
                or {}
            )
            if options.get("echo", True):
                parts.append(f"```python\n{cell.source}\n```")
            for output in cell.outputs:
                data = output.get("data", {})
                if "image/jpeg" in data:
                    (root / PICTURE).write_bytes(base64.b64decode(data["image/jpeg"]))
                    parts.append(
                        f"![{options['fig-alt']}]({Path(PICTURE).name})\n\n"
                        f"*{options['fig-cap']}*"
                    )
                elif "text/markdown" in data:
                    parts.append(data["text/markdown"])
                else:
                    parts.append(
                        "```text\n"
                        f"{(output.get('text') or data['text/plain']).rstrip()}\n```"
                    )
    if link := colab_link("01_problem.ipynb"):
        parts.insert(2, link)
    text = re.sub(r"\]\((?!https?:|#)", "](nbs/", "\n\n".join(parts))
    (root / "README.md").write_text(text + "\n", encoding="utf-8")


def export(root: Path) -> None:
    for path in notebooks(root):
        write_set_up(path)
    write_package(root)
    write_readme(root)


def contents(root: Path) -> dict[Path, bytes]:
    "The files that `export` may write."
    paths = [
        *notebooks(root),
        *root.glob("raw_nbdev/**/*.py"),
        root / "README.md",
        root / PICTURE,
    ]
    return {
        path.relative_to(root): path.read_bytes() for path in paths if path.exists()
    }


def stale() -> list[Path]:
    "The files that `export` would change, found by exporting a copy."
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve()
        for name in ("nbs", "raw_nbdev"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        export(copy)
        found, expected = contents(ROOT), contents(copy)
    return sorted(
        path for path in found | expected if found.get(path) != expected.get(path)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check",
        action="store_true",
        help="change nothing, and fail if anything is out of date",
    )
    parser.add_argument(
        "only", nargs="*", type=Path, help="export just these notebooks"
    )
    options = parser.parse_args()
    if options.only:
        for path in options.only:
            write_set_up(path)
        write_package(ROOT, options.only)
    elif not options.check:
        export(ROOT)
    elif paths := stale():
        sys.exit(f"Out of date, so run `make export`: {', '.join(map(str, paths))}")
    else:
        print("The package, the README and the set-up cells match the notebooks.")
