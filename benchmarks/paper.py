"""Ten minutes of training, then detection and speed."""

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from PIL import ImageOps
from tqdm import tqdm

from raw_nbdev._images.source import ImageSource
from raw_nbdev._images.tensors import as_batch, to_float, to_uint8
from raw_nbdev._raw import RAW, key_of
from raw_nbdev._support.devices import seeded
from raw_nbdev._support.extras import require
from raw_nbdev._support.results import write_results
from raw_nbdev.attacks import PAPER_ATTACKS
from raw_nbdev.metrics import auroc, psnr


# python -m benchmarks.paper train ai/train --key paper.safetensors
# python -m benchmarks.paper detect ai/test --key paper.safetensors
# python -m benchmarks.paper speed ai/test --key paper.safetensors
# They write `paper_training`, `paper_detection` and `paper_speed`. The seed is public,
# so the key is for measuring only.
def _peak_megabytes() -> float:
    import resource  # Absent on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def measure_training(
    images: str, key: str, minutes: float = 10, **options: Any
) -> None:
    """Train the paper recipe, save its key, and record the learning curve
    and the peak memory."""
    start = time.perf_counter()
    raw = RAW.train(images, recipe="paper", minutes=minutes, seed=0, **options)
    seconds = time.perf_counter() - start
    raw.save(key)
    assert raw.history is not None
    loss, accuracy = np.array(raw.history.loss), np.array(raw.history.accuracy)
    rows = [
        {
            "step": int(steps[-1]) + 1,
            "loss": loss[steps].mean(),
            "accuracy": accuracy[steps].mean(),
        }
        for steps in np.array_split(np.arange(len(loss)), min(40, len(loss)))
    ]
    costs = {
        "seconds": round(seconds),
        "peak_megabytes": round(_peak_megabytes()),
        "threads": torch.get_num_threads(),
    }
    write_results(
        "paper_training",
        rows,
        images=len(key_of(raw).trained_on),
        seed=0,
        **costs,
        **raw.verifier.config(),
    )


# Each edit is applied to the unmarked image too, and the result is rounded to 8 bits,
# as a saved file would be.
def square_pictures(
    images: str, count: int | None
) -> tuple[int, Callable[[int], np.ndarray]]:
    """How many images to use, spread evenly over the folder, and a function that reads
    one at 512×512."""
    source = ImageSource(images)
    used = min(count or len(source), len(source))
    return used, lambda index: np.array(
        ImageOps.fit(source.picture(index * len(source) // used), (512, 512))
    )


def measure_detection(images: str, key: str, count: int | None = None) -> None:
    "Record PSNR, and the AUROC and both error rates after each of the paper's edits."
    raw, (count, read) = RAW.load(key), square_pictures(images, count)
    edits: dict[str, Callable[..., torch.Tensor]] = {
        "clean": torch.clone,
        **PAPER_ATTACKS,
    }
    found: dict[str, list[Any]] = {name: [] for name in edits}
    quality = []
    with seeded(0):
        for index in tqdm(range(count), unit=" images", disable=None):
            original = as_batch(read(index))
            marked = raw.embed(original)
            quality.append(psnr(original, marked))
            pair = to_float(torch.cat([marked, original]))
            for name, edit in edits.items():
                found[name].append(raw.detect(to_uint8(edit(pair))))
    rows = [
        {
            "edit": name,
            "auroc": auroc(
                [marked.score for marked, _ in pairs],
                [unmarked.score for _, unmarked in pairs],
            ),
            "miss_rate": statistics.fmean(not marked for marked, _ in pairs),
            "false_alarm_rate": statistics.fmean(
                bool(unmarked) for _, unmarked in pairs
            ),
        }
        for name, pairs in found.items()
    ]
    about = {
        "median_psnr": round(statistics.median(quality), 2),
        "false_alarm": raw.verifier.false_alarm,
    }
    write_results("paper_detection", rows, images=count, seed=0, **about)


# The methods take turns, and the median of the rounds is reported. RAW's first round
# includes preparing its tables.
def measure_speed(
    images: str, key: str, count: int | None = 100, repeats: int = 3
) -> None:
    """Time one uint8 batch through `RAW.embed`, and the same images
    through invisible-watermark's DwtDct."""
    raw, (count, read) = RAW.load(key, "cpu"), square_pictures(images, count)
    batch = np.stack([read(index) for index in range(count)])
    bgr = np.ascontiguousarray(batch[..., ::-1])
    encoder = require("imwatermark", "baselines").WatermarkEncoder()
    encoder.set_watermark("bits", [0, 1] * 16)
    methods: dict[str, Callable[[], object]] = {
        "DwtDct": lambda: [encoder.encode(image, "dwtDct") for image in bgr],
        "RAW, paper recipe": lambda: raw.embed(batch),
        "copying the batch": batch.copy,
    }
    times: dict[str, list[float]] = {name: [] for name in methods}
    for _ in range(repeats):
        for name, work in methods.items():
            start = time.perf_counter()
            work()
            times[name].append(1000 * (time.perf_counter() - start) / count)
    median = {name: statistics.median(values) for name, values in times.items()}
    rows = [
        {
            "method": name,
            "ms_per_image": ms,
            "slowest_ms": max(times[name]),
            "times_faster": median["DwtDct"] / ms,
        }
        for name, ms in median.items()
    ]
    write_results(
        "paper_speed",
        rows,
        images=count,
        repeats=repeats,
        threads=torch.get_num_threads(),
    )


def main(arguments: Sequence[str] | None = None) -> None:
    "Run one of the three measurements."
    parser = argparse.ArgumentParser(
        description="Measure the paper recipe.", argument_default=argparse.SUPPRESS
    )
    parts: dict[str, Callable[..., None]] = {
        "train": measure_training,
        "detect": measure_detection,
        "speed": measure_speed,
    }
    parser.add_argument("part", choices=parts)
    parser.add_argument(
        "images",
        help="a folder: training images for train, others for detect and speed",
    )
    parser.add_argument(
        "--key", required=True, help="written by train, read by the others"
    )
    parser.add_argument("--minutes", type=float, help="for train (default: 10)")
    parser.add_argument(
        "--count", type=int, help="for detect (default: all) and speed (default: 100)"
    )
    options = vars(parser.parse_args(arguments))
    parts[options.pop("part")](**options)


if __name__ == "__main__":
    main()
