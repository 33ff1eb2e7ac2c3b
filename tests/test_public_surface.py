"""public_surface.txt lists what programs may rely on. Lines may be added, and none taken away."""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from typer.main import get_command

import codec
import streamer
from streamer.bench.reports.figures import COLUMNS
from streamer.cli.app import build_app
from streamer.methods import studies
from streamer.methods.studies.report import Row


def call(name, function):
    """A line for each parameter: its place if it has one, and its default."""
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(parameters):
        default = type(p.default).__name__ if is_dataclass(p.default) else repr(p.default)
        where = "" if p.kind is p.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({where}{p.name}{'' if p.default is p.empty else f'={default}'})"


def members(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
        return
    if kind not in (streamer.Event, streamer.ReceivedFrame, streamer.Statistics):  # We make these.
        yield from call(name, kind)
    for member in sorted({*dir(kind), *inspect.get_annotations(kind)}):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            label = f"{name}.{member}"
            yield from call(label, value) if inspect.isfunction(value) else [label]


def options(name, command):
    for parameter in command.params:
        flags = [flag for flag in parameter.opts if flag.startswith("-")]
        yield from (f"{name} {text}" for text in flags or [parameter.metavar])
    for word, inner in getattr(command, "commands", {}).items():
        yield from options(f"{name} {word}", inner)


def surface():
    for package in codec, streamer:
        for name in package.__all__:
            yield from members(f"{package.__name__}.{name}", getattr(package, name))
    yield from options("streamer", get_command(build_app()))
    yield from (f"JSON of bench: {column}" for column in COLUMNS)
    for study in iter_modules(studies.__path__):
        for kind in vars(import_module(f"{studies.__name__}.{study.name}")).values():
            if Row in getattr(kind, "__bases__", ()):
                yield from (f"JSON of study {study.name}: {field.name}" for field in fields(kind))


def test_the_public_surface_is_the_listed_one():
    listed = Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    assert set(surface()) == set(listed)
