"""`streamer study`: each published method's experiment, on the user's files."""

import math
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.console import progress
from streamer.cli.options import Json, Quality, WeightsFile
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.methods.studies.report import Row

TABLE_WIDTH = 1000  # Rich would cut digits off to fit a narrow terminal.

Files = Annotated[list[str], typer.Argument(metavar="FILES", help="Pictures or videos.")]
Frames = Annotated[
    int, typer.Option("--frames", min=1, metavar="N", help="Use at most N frames of each video.")
]


def _run(files: list[str], json: bool, measure: Callable[[str], Iterable["Row"]]) -> None:
    """Print the rows that `measure` gives for each file."""
    from rich.console import Console

    from streamer.media.sources.source import open_source
    from streamer.methods.studies.report import as_json, as_table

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


def polyadic(
    files: Files,
    wavelet: Annotated[
        str, typer.Option("--wavelet", metavar="NAME", help="Any discrete wavelet of PyWavelets.")
    ] = "bior4.4",
    step: Annotated[
        float, typer.Option("--step", metavar="S", help="The quantiser's step, in levels.")
    ] = 1.0,
    array: Annotated[
        str, typer.Option("--array", metavar="MxN", help="The rows and columns of each array.")
    ] = "4x4",
    word_bits: Annotated[
        int, typer.Option("--word-bits", min=1, max=2**31 - 1, metavar="M", help="A word's width.")
    ] = 32,
    frames: Frames = 1,
    json: Json = False,
) -> None:
    """Pack the HH subband with one tier of radices and with two, beside zstd and a range coder.

    Example:
      streamer study polyadic yard.png --wavelet haar --step 4 --array 8x8
    """
    from streamer.methods.studies.polyadic import find_wavelet, study

    if not 0 < step < math.inf:
        raise typer.BadParameter("it must be a number above 0", param_hint="--step")
    if not (match := re.fullmatch(r"([1-9]\d{0,8})[x\xd7]([1-9]\d{0,8})", array.strip().lower())):
        raise typer.BadParameter(f"{array!r} is not a shape such as 4x4", param_hint="--array")
    shape, filters = (int(match[1]), int(match[2])), find_wavelet(wavelet)
    _run(files, json, lambda name: study(name, frames, filters, step, shape, word_bits))


def contours(files: Files, frames: Frames = 10, json: Json = False) -> None:
    """Time the delta contour detector beside Canny, and measure how far they agree.

    Example:
      streamer study contours yard.png yard.mp4
    """
    from streamer.methods.studies.contours import study

    _run(files, json, lambda name: study(name, frames))


def fractal(files: Files, frames: Frames = 10, quality: Quality = None, json: Json = False) -> None:
    """Compare combined fractal coding with coding each frame alone, or each difference alone.

    Example:
      streamer study fractal yard.mp4 --frames 30
    """
    from streamer.methods.studies.fractal import study

    _run(files, json, lambda name: study(name, frames, quality))


def delta(files: Files, frames: Frames = 1, json: Json = False) -> None:
    """Find which delta predictor is best, for each block size and step.

    Example:
      streamer study delta yard.png
    """
    from streamer.methods.studies.delta import study

    _run(files, json, lambda name: study(name, frames))


def adrc(
    files: Files, frames: Frames = 10, weights_file: WeightsFile = None, json: Json = False
) -> None:
    """Halve pictures, and double them by bicubic, Lanczos and ADRC interpolation.

    Example:
      streamer study adrc yard.png yard.mp4 --weights mine/ssim.adrc
    """
    from streamer.media.weights import read_weights
    from streamer.methods.studies.adrc import study

    own = None if weights_file is None else read_weights(weights_file)
    _run(files, json, lambda name: study(name, frames, own))


def half_size(files: Files, frames: Frames = 100, json: Json = False) -> None:
    """Find the rates at which --half-size gives the better picture.

    Example:
      streamer study half-size yard.mp4
    """
    from streamer.methods.studies.half_size import study

    _run(files, json, lambda name: study(name, frames))


STUDIES = (fractal, polyadic, delta, contours, adrc, half_size)
