"""Open the built site in Chromium with no network, and report what a reader would hit.

Each page is tried on a laptop's screen and on a phone's. Nothing may be clipped on the
laptop; on the phone, code and tables may scroll sideways but the page may not.
"""

import argparse
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tools.docs import SITE

LAPTOP, PHONE = 1280, 390

CLIPPED = """() => [...document.querySelectorAll("main :is(pre, table, div, .math)")]
  .filter((box) => getComputedStyle(box).overflowX != "visible")
  .filter((box) => box.clientWidth && box.scrollWidth > box.clientWidth + 2)
  .map((box) => box.innerText.trim().slice(0, 50))"""
TOO_WIDE = """() => [document.documentElement, document.querySelector("main")]
  .some((box) => box.scrollWidth > box.clientWidth + 2)"""
UNFOLD = "document.querySelectorAll('main details').forEach((one) => one.open = true)"
ALL_LOADED = "[...document.images].every((one) => one.complete)"
BROKEN_PICTURES = "[...document.images].filter((one) => !one.naturalWidth).length"


def slider_faults(page: Page) -> Iterator[str]:
    for explorer in page.locator(".explorer").all():
        for slider in explorer.locator("input").all():
            pictures = set()
            for key in "Home", "End":
                slider.press(key)
                pictures.add(explorer.locator("img").last.get_attribute("src"))
            if len(pictures) < 2:
                yield "a slider does not change its picture"


def faults(page: Page) -> Iterator[str]:
    page.evaluate(UNFOLD)
    if page.locator("main .math:not(:has(.katex)), .katex-error").count():
        yield "maths is not rendered"
    if page.locator("summary").get_by_text("Imports", exact=True).count() > 1:
        yield "more than one Imports fold"
    yield from slider_faults(page)
    page.wait_for_function(ALL_LOADED)
    if page.evaluate(BROKEN_PICTURES):
        yield "a picture does not load"
    for text in page.evaluate(CLIPPED):
        yield f"clipped at {LAPTOP} pixels: {text!r}"
    for width in LAPTOP, PHONE:
        page.set_viewport_size({"width": width, "height": 900})
        if page.evaluate(TOO_WIDE):
            yield f"the page is too wide at {width} pixels"


def photograph(page: Page, name: Path, folder: Path) -> None:
    for width in PHONE, LAPTOP:
        page.set_viewport_size({"width": width, "height": 900})
        file = folder / f"{'-'.join(name.with_suffix('').parts)}.{width}.jpg"
        page.screenshot(path=file, full_page=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="**/*.html", help="which pages")
    parser.add_argument("--screenshots", type=Path, help="a folder to save them in")
    parser.add_argument("--scale", type=float, default=1, help="of the screenshots")
    options = parser.parse_args()
    paths = sorted(SITE.glob(options.pattern))
    if not paths:
        parser.error("no page matches: build the site with `make docs` first")

    found = 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        screen = browser.new_context(offline=True, device_scale_factor=options.scale)
        page = screen.new_page()
        for path in paths:
            name = path.relative_to(SITE)
            page.set_viewport_size({"width": LAPTOP, "height": 900})
            page.goto(path.as_uri())
            if options.screenshots:
                photograph(page, name, options.screenshots)
            for fault in faults(page):
                found += 1
                print(f"{name}: {fault}", flush=True)
    print(f"{len(paths)} pages, {found} faults")
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main())
