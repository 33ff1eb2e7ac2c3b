"""The subcommands of `streamer`, and its own options."""

import inspect
from typing import Annotated

import typer

from streamer.cli.bench import bench
from streamer.cli.contours import contours
from streamer.cli.decode import decode
from streamer.cli.encode import encode
from streamer.cli.info import info
from streamer.cli.key import key
from streamer.cli.receive import receive
from streamer.cli.send import send
from streamer.cli.site import site
from streamer.cli.study import STUDIES
from streamer.cli.train import train
from streamer.cli.upscale import upscale

COMMANDS = (key, send, site, receive, encode, decode, info, bench, contours, upscale, train)


def _keep_examples(docstring: str) -> str:
    """Mark the paragraphs that have indented lines, which the help would otherwise reflow."""
    paragraphs = inspect.cleandoc(docstring).split("\n\n")
    return "\n\n".join(f"\b\n{text}" if "\n " in f"\n{text}" else text for text in paragraphs)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"streamer {version('fractal-streamer')}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A live video link for cameras that mostly stand still, over thin or lossy links.",
        callback=_global_options,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    study = typer.Typer(
        help="Repeat a published method's experiment on your own files.", no_args_is_help=True
    )
    app.add_typer(study, name="study")
    for group, commands in ((app, COMMANDS), (study, STUDIES)):
        for command in commands:
            group.command(help=_keep_examples(command.__doc__ or ""))(command)
    return app
