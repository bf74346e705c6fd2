"""Describe the public interface, and list what a recorded one has lost.

`python -m tools.interface > nbs/tests/interface/NUMBER.json` records a release.
"""

import argparse
import inspect
import json
import pkgutil
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import raw_nbdev
from raw_nbdev._cli import build_parser

# Each name leads to its parameters, each written as [name, kind, default].
Interface = dict[str, list[list[str]]]
REQUIRED = "required"
POSITIONAL = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}


def _default(value: Any) -> str:
    if value is inspect.Parameter.empty:
        return REQUIRED
    plain = value is None or isinstance(value, int | float | str | tuple)
    return repr(value) if plain else "an object"


def _parameters(thing: Any) -> list[list[str]]:
    if not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # Some built-in classes have no signature
        return []
    return [[one.name, one.kind.name, _default(one.default)] for one in parameters]


def _describe(name: str, thing: Any) -> Iterator[tuple[str, list[list[str]]]]:
    yield name, _parameters(thing)
    if not inspect.isclass(thing):
        return
    ours = [base for base in thing.__mro__ if base.__module__.startswith("raw_nbdev")]
    members = {member for base in ours for member in vars(base)}
    members |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    for member in sorted(members):
        if not member.startswith("_"):
            yield f"{name}.{member}", _parameters(getattr(thing, member, None))


def _returned() -> list[type]:
    "Classes that users never import, but are given."
    raw = raw_nbdev.RAW
    methods = raw.embed_file, raw.embed_folder, raw.for_diffusers
    return [inspect.signature(method).return_annotation for method in methods]


def _python() -> Iterator[tuple[str, list[list[str]]]]:
    found = pkgutil.iter_modules(raw_nbdev.__path__)
    public = [f"raw_nbdev.{one.name}" for one in found if not one.name.startswith("_")]
    for module in raw_nbdev, *map(import_module, public):
        for name in module.__all__:
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name))
    for kind in _returned():
        yield from _describe(kind.__name__, kind)


def _flags(command: argparse.ArgumentParser) -> Iterator[list[str]]:
    for action in command._actions:
        default = REQUIRED if action.required else _default(action.default)
        if not action.option_strings:
            yield [action.dest, "POSITIONAL_ONLY", default]
        for flag in action.option_strings:
            yield [flag, "switch" if action.nargs == 0 else "value", default]


def describe() -> Interface:
    "Every public name and every command, with its parameters."
    commands = build_parser()._actions[-1].choices
    shell = {f"raw-nbdev {name}": list(_flags(one)) for name, one in commands.items()}
    return dict(_python()) | shell


def breaks(released: Interface, current: Interface) -> Iterator[str]:
    "Each way in which a program written for `released` could fail on `current`."
    for name, before in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        now = current[name]
        for parameter in before:
            if parameter not in now:
                yield f"{name} has lost or changed {parameter[0]}"
        old, new = (
            [one[0] for one in part if one[1] in POSITIONAL] for part in (before, now)
        )
        if new[: len(old)] != old:
            yield f"{name} has reordered its positional arguments"
        for parameter, kind, default in now:
            is_new = [parameter, kind, default] not in before
            if is_new and default == REQUIRED and not kind.startswith("VAR_"):
                yield f"{name} now requires {parameter}"


if __name__ == "__main__":
    lines = [
        f" {json.dumps(name)}: {json.dumps(one)}" for name, one in describe().items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
