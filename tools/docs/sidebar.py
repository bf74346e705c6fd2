"""Expand the patterns in the sidebar of _quarto.yml into a list of pages."""

import json
from typing import Any

import yaml

from tools.docs import NBS, STAGE
from tools.project import ROOT


def numbered(page: str) -> Any:
    "The entry for a page. A lesson's shows its number."
    if not page[:2].isdigit():
        return page
    header = json.loads((NBS / page).read_text(encoding="utf-8"))["cells"][0]
    title = "".join(header["source"]).splitlines()[0].removeprefix("# ")
    return {"text": f"{page[:2]} {title}", "href": page}


def expand(entries: list[Any], listed: set[str]) -> list[Any]:
    "Each pattern becomes the pages that match it and are not yet `listed`."
    expanded: list[Any] = []
    for entry in entries:
        if isinstance(entry, str):
            matches = {path.relative_to(STAGE).as_posix() for path in STAGE.glob(entry)}
            expanded += map(numbered, sorted(matches - listed))
            listed |= matches
        elif "contents" not in entry:
            expanded.append(entry)
            listed.add(entry["href"])
        elif contents := expand(entry["contents"], listed):
            expanded.append(entry | {"contents": contents})
    return expanded


def write_config() -> None:
    config = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    sidebar = config["website"]["sidebar"]
    sidebar["contents"] = expand(sidebar["contents"], set())
    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    (STAGE / "_quarto.yml").write_text(text, encoding="utf-8")
