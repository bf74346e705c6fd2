"""What the maintenance scripts know about the project."""

from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def notebooks(root: Path = ROOT) -> list[Path]:
    "Every notebook, in order."
    return sorted(
        path
        for path in (root / "nbs").rglob("*.ipynb")
        if ".ipynb_checkpoints" not in path.parts
    )


def repository() -> str:
    "The project's address on GitHub, or an empty string while it has none."
    parser = ConfigParser()
    parser.read(ROOT / "settings.ini", encoding="utf-8")
    return parser["DEFAULT"]["repository"].rstrip("/")


def colab_link(notebook: str) -> str:
    """A Markdown link that opens `notebook`, a path below nbs/, in Colab;
    empty while there is no repository."""
    if not repository():
        return ""
    name = repository().removeprefix("https://github.com/")
    return (
        "[Open in "
        f"Colab](https://colab.research.google.com/github/{name}/blob/main/nbs/{notebook})"
    )
