"""Check what wheels and sdists hold, and that each extra named in an error exists."""

import re
import sys
import tarfile
import zipfile
from collections.abc import Iterator

from tools.project import ROOT


def contents(path: str) -> dict[str, bytes]:
    if path.endswith(".whl"):
        with zipfile.ZipFile(path) as wheel:
            return {name: wheel.read(name) for name in wheel.namelist()}
    with tarfile.open(path) as sdist:
        return {
            file.name.partition("/")[2]: sdist.extractfile(file).read()
            for file in sdist
            if file.isfile()
        }


def problems(path: str) -> Iterator[str]:
    files = contents(path)
    package = [one for one in (ROOT / "raw_nbdev").rglob("*.*") if one.suffix != ".pyc"]
    for name in {one.relative_to(ROOT).as_posix() for one in package} - set(files):
        yield f"{path} lacks {name}"
    metadata = next(
        data for name, data in files.items() if name.endswith(("METADATA", "PKG-INFO"))
    )
    extras = set(re.findall(rb"Provides-Extra: (\w+)", metadata))
    for name, data in files.items():
        if name.startswith(("nbs/", "data/", "benchmarks/")) or name.endswith(
            (".ipynb", ".csv")
        ):
            yield f"{path} should not hold {name}"
        for extra in set(re.findall(rb'require\([^,()]+, "(\w+)"\)', data)) - extras:
            yield (
                f"{name} asks for the extra {extra.decode()!r}, which settings.ini "
                "does not define"
            )


if __name__ == "__main__":
    if found := [problem for path in sys.argv[1:] for problem in problems(path)]:
        sys.exit("\n".join(found))
    print(
        "The distributions hold the package and its verifier, and no notebook or data."
    )
