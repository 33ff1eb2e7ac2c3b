"""The files that `streamer bench` writes. They are checked before the first run."""

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import typer

from streamer.bench.reports.export import as_csv, as_json, frames_as_csv
from streamer.bench.reports.page import as_page
from streamer.bench.reports.results import Results
from streamer.cli.console import say
from streamer.errors import StreamerError
from streamer.media.writers.outputs import refuse_same_file
from streamer.media.writers.target import Target

FORMATS = {".html": as_page, ".csv": as_csv, ".json": as_json}


class ReportFiles:
    """`frames` is the name of the table of frames, and `inputs` are the files that are read."""

    def __init__(
        self, names: list[str], frames: str | None, inputs: list[str], overwrite: bool
    ) -> None:
        self._inputs, self._overwrite = inputs, overwrite
        self._files: dict[str, tuple[Target, Callable[[Results], str]]] = {}
        for name in names:
            if (write := FORMATS.get(Path(name).suffix.lower())) is None:
                raise StreamerError(
                    f"cannot tell what to write to {name}: "
                    "give a name that ends in .html, .csv or .json"
                )
            self._add(name, write)
        if frames is not None:
            if Path(frames).suffix.lower() != ".csv":
                raise StreamerError(f"--frames takes a name that ends in .csv, not {frames}")
            self._add(frames, frames_as_csv)

    def _add(self, name: str, write: Callable[[Results], str]) -> None:
        if os.path.realpath(name) in map(os.path.realpath, self._files):
            raise StreamerError(f"{name} is given twice as an output")
        for each in self._inputs:
            refuse_same_file(each, name)
        self._files[name] = Target(name, self._overwrite), write

    def write(self, results: Results) -> None:
        """One that fails does not keep the others from being written."""
        has_failed = False
        for name, (target, write) in self._files.items():
            text = write(results)
            try:
                with target.naming_errors(), closing(target):
                    target.write(text.encode())
                say(f"wrote {name}")
            except StreamerError as error:
                say(f"error: {error}")
                has_failed = True
        if has_failed:
            raise typer.Exit(1)
