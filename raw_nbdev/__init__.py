"""Invisible watermarks for AI-generated images. Start with `RAW`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from raw_nbdev._certificate import Certificate
    from raw_nbdev._raw import RAW, Detection

__all__ = ["RAW", "Certificate", "Detection"]


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, so it waits until a name is used: `raw-nbdev --help` never pays for it.
    if name in __all__:
        return getattr(import_module("raw_nbdev._raw"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("raw-nbdev")
    raise AttributeError(f"module 'raw_nbdev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
