"""What marking adds to the time of rewriting a file, and how time and memory grow
with the number of files."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from raw_nbdev._formats.encoding import take_apart
from raw_nbdev._images.source import ImageSource
from raw_nbdev._raw import RAW
from raw_nbdev._support.atomic import write_atomic
from raw_nbdev._support.parallel import in_parallel
from raw_nbdev._support.results import write_results

# One folder is rewritten three ways, each on all cores, in turn and several times:
# - marked: `embed_folder`, with both of its checks;
# - unmarked: the same reader, writer and atomic write, with no mark and no check;
# - Pillow: a bare open and save, which keeps no metadata, matches no size and does not
# wait for the disk.
_KINDS: dict[str, dict[str, Any]] = {
    "PNG": {},
    "JPEG": {"quality": 90},
    "WEBP": {"quality": 80},
}


def _unmarked(path: Path, output: Path) -> None:
    frames, encoder = take_apart(path.read_bytes())
    encoder.match(frames)
    write_atomic(output / path.name, encoder.encode(frames), overwrite=False)


def _pillow(path: Path, output: Path) -> None:
    with Image.open(path) as picture:
        picture.save(output / path.name, **_KINDS[str(picture.format)])


def _each(rewrite: Callable[[Path, Path], None], folder: Path, output: Path) -> None:
    list(in_parallel(lambda path: rewrite(path, output), folder.iterdir()))


def _seconds(work: Callable[[Path, Path], object], folder: Path) -> float:
    with tempfile.TemporaryDirectory() as output:
        started = time.perf_counter()
        work(folder, Path(output))
        return time.perf_counter() - started


def speed(
    raw: RAW, pictures: list[Image.Image], kind: str, repeats: int = 3
) -> dict[str, Any]:
    "Files a second, marked and not, for `pictures` saved as `kind`."

    def mark(folder: Path, output: Path) -> None:
        if (report := raw.embed_folder(folder, output, progress=False)).marked != len(
            pictures
        ):
            raise ValueError(f"Not every file was marked: {report!r}")

    ways: dict[str, Any] = {
        "marked": mark,
        "unmarked": partial(_each, _unmarked),
        "pillow": partial(_each, _pillow),
    }
    with tempfile.TemporaryDirectory() as name:
        list(
            in_parallel(
                lambda n: pictures[n].save(f"{name}/{n}.{kind}", **_KINDS[kind]),
                range(len(pictures)),
            )
        )
        rounds = [
            {way: _seconds(work, Path(name)) for way, work in ways.items()}
            for _ in range(repeats)
        ]
    seconds = {way: statistics.median(times[way] for times in rounds) for way in ways}
    return {
        "format": kind,
        "side": pictures[0].width,
        "files": len(pictures),
        **{f"{way}_per_second": round(len(pictures) / seconds[way], 1) for way in ways},
        "times_unmarked": round(seconds["marked"] / seconds["unmarked"], 2),
        "times_pillow": round(seconds["marked"] / seconds["pillow"], 2),
    }


# Each count runs in a process of its own, so that its peak memory is its own.
_TIMED_RUN = """
import sys, time
from raw_nbdev import RAW
raw, started = RAW.new(), time.perf_counter()
report = raw.embed_folder(*sys.argv[1:], progress=False)
seconds = time.perf_counter() - started
status = open("/proc/self/status").read()
peak = status.partition("VmHWM:")[2].split()[0]
print(report.marked, seconds, peak)
"""


def growth(
    pictures: list[Image.Image], counts: Sequence[int]
) -> Iterator[dict[str, Any]]:
    "Time and peak memory for folders of JPEG files. Linux only."
    for count in counts:
        with (
            tempfile.TemporaryDirectory() as source,
            tempfile.TemporaryDirectory() as output,
        ):
            for number in range(count):
                path = os.path.join(source, f"{number}.jpg")
                if number < len(pictures):
                    pictures[number].save(path, **_KINDS["JPEG"])
                else:
                    shutil.copy(
                        os.path.join(source, f"{number % len(pictures)}.jpg"), path
                    )
            printed = subprocess.check_output(
                [sys.executable, "-c", _TIMED_RUN, source, output]
            )
        marked, seconds, kilobytes = map(float, printed.split())
        yield {
            "files": count,
            "marked": int(marked),
            "seconds": round(seconds, 2),
            "ms_per_file": round(1000 * seconds / count, 2),
            "peak_megabytes": round(kilobytes / 1024),
        }


_FOLDERS = (
    ("PNG", 512, 0.3),
    ("PNG", 1024, 0.1),
    ("JPEG", 512, 1),
    ("JPEG", 1024, 0.5),
    ("JPEG", 2048, 0.2),
    ("WEBP", 512, 0.3),
)


def main(arguments: Sequence[str] | None = None) -> None:
    "Write the tables `files_speed` and `files_growth`."
    parser = argparse.ArgumentParser(description="Time the marking of folders.")
    parser.add_argument("images", help="a folder of unmarked images")
    parser.add_argument(
        "--count",
        type=int,
        default=150,
        help="JPEG files of 512x512; slower kinds use fewer",
    )
    options = parser.parse_args(arguments)
    source, raw = ImageSource(options.images), RAW.new()

    def squares(side: int, count: int) -> list[Image.Image]:
        spread = range(0, len(source), max(1, len(source) // count))[:count]
        return [ImageOps.fit(source.picture(index), (side, side)) for index in spread]

    sets = (
        (kind, squares(side, max(2, round(share * options.count))))
        for kind, side, share in _FOLDERS
    )
    write_results(
        "files_speed",
        [speed(raw, pictures, kind) for kind, pictures in sets],
        repeats=3,
    )
    write_results(
        "files_growth", list(growth(squares(512, options.count), (200, 2000)))
    )


if __name__ == "__main__":
    main()
