"""Build the site in _docs/, with Quarto or else smalldocs, and check its links."""

import shutil
import subprocess
import sys

from tools.docs import NBS, SITE, STAGE, links, offline, pages, sidebar, sliders
from tools.project import notebooks


def render() -> None:
    smalldocs = [sys.executable, "-m", "smalldocs.cli"]
    renderer = ["quarto"] if shutil.which("quarto") else smalldocs
    subprocess.run([*renderer, "render", STAGE, "--quiet"], check=True)
    shutil.move(STAGE / SITE.name, SITE)


def build() -> None:
    katex = offline.find_katex()
    for folder in STAGE, SITE:
        shutil.rmtree(folder, ignore_errors=True)
    STAGE.mkdir()
    shutil.copy(NBS / "styles.css", STAGE)
    for path in notebooks():
        if "tests" not in path.relative_to(NBS).parts:
            pages.stage(path)
    sidebar.write_config()
    render()
    sliders.add_to_site()
    offline.make_self_contained(katex)


if __name__ == "__main__":
    build()
    if found := list(links.problems()):
        sys.exit("\n".join(found))
    print(f"Built {SITE.name}/index.html; its links hold, and it needs no network.")
