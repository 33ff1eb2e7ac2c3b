"""`streamer study`: each published method's experiment, on the user's files."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.console import progress
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.studies.report import Row

TABLE_WIDTH = 1000  # Rich would cut digits off to fit a narrow terminal.

Files = Annotated[list[str], typer.Argument(metavar="FILES", help="Pictures or videos.")]
Frames = Annotated[
    int, typer.Option("--frames", min=1, metavar="N", help="Use at most N frames of each video.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]


def _run(files: list[str], json: bool, measure: Callable[[str], Iterable["Row"]]) -> None:
    """Print the rows that `measure` gives for each file."""
    from rich.console import Console

    from streamer.media.source import open_source
    from streamer.studies.report import as_json, as_table

    if "-" in files:
        raise StreamerError("a study cannot read standard input: give the file's name instead")
    # All are tried first, so that a wrong name does not throw away the runs before it.
    for name in files:
        open_source(name).close()
    rows = [row for name in progress(files, len(files), "studying") for row in measure(name)]
    if json:
        print(as_json(rows))
    else:
        Console(width=TABLE_WIDTH).print(as_table(rows))


def contours(files: Files, frames: Frames = 10, json: Json = False) -> None:
    """Time the delta contour detector beside Canny, and measure how far they agree.

    Example:
      streamer study contours yard.png yard.mp4
    """
    from streamer.studies.contours import study

    _run(files, json, lambda name: study(name, frames))


STUDIES = (contours,)
