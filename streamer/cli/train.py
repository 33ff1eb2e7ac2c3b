"""`streamer train`: ADRC weights from the user's own pictures and videos."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from streamer.cli.console import progress, say
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from streamer.methods.training.folder import Folder


def parse_classes(text: str) -> list[int]:
    """The classes of a list such as 7,56-63."""
    from codec.methods.adrc import CLASSES

    classes: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r" *(\d{1,3})(?: *- *(\d{1,3}))? *", part)
        if not match or not 0 < int(match[1]) <= int(match[2] or match[1]) < CLASSES:
            raise typer.BadParameter(
                f"{part!r} is not a class from 1 to {CLASSES - 1}, or a range such as 56-63",
                param_hint="--classes",
            )
        classes.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(classes)


def train(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="Where to keep the samples and the weights."
        ),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILES", help="Pictures and videos to add to the samples."),
    ] = None,
    every: Annotated[
        int, typer.Option("--every", min=1, metavar="N", help="Use every Nth frame of a video.")
    ] = 1,
    augment: Annotated[
        bool,
        typer.Option("--augment", help="Use each picture in eight orientations. For small sets."),
    ] = False,
    threshold: Annotated[
        Literal["mean", "midrange"] | None,
        typer.Option("--threshold", help="What sorts a window's pixels. Default: mean."),
    ] = None,
    classes: Annotated[
        str | None,
        typer.Option(
            "--classes",
            metavar="LIST",
            help="Train only these again, such as 7,56-63. FILES then replace their samples.",
        ),
    ] = None,
    collect_only: Annotated[
        bool, typer.Option("--collect-only", help="Stop after stage one.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", min=1, max=512, metavar="N", help="Processes. Default: one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Solve on a Dask scheduler's workers."),
    ] = None,
) -> None:
    """Train weights for `upscale` and for half-size streams.

    Stage one sorts the windows of FILES into a file for each class. Stage two solves each class,
    and writes FOLDER/ssim.adrc. Work that FOLDER already holds is not done again, so the same
    command resumes an interrupted run.

    Examples:
      streamer train yard.mp4 photos/*.png --every 25 --output mine
      streamer train --output mine --classes 7,56-63 --scheduler tcp://192.0.2.1:8786
    """
    from codec.methods.adrc import CLASSES, Threshold
    from streamer.media.sources.location import refuse_url
    from streamer.media.sources.source import open_source
    from streamer.methods.training.collecting import collect, fingerprint
    from streamer.methods.training.folder import LEDGER, open_folder

    if not collect_only:
        import streamer.methods.training.solving  # noqa: F401  A missing extra shows before stage one.

    chosen = range(1, CLASSES) if classes is None else parse_classes(classes)  # Class 0 is flat.
    if not files and not (output / LEDGER).exists():
        raise StreamerError("there is nothing to train on: name some pictures or videos")
    for path in files or []:
        refuse_url(path, "training")
    videos = {fingerprint(path): str(path) for path in files or []}
    for name in videos.values():  # A wrong one must show before any samples are replaced.
        open_source(name).close()

    with open_folder(output, Threshold(threshold) if threshold else None) as folder:
        if classes is not None and videos:
            folder.forget(chosen)
        for video, name in videos.items():
            with open_source(name) as source:
                frames = progress(source, source.frame_count, Path(name).name)
                collect(folder, video, frames, chosen, every=every, augment=augment)
        if not (samples := sum(folder.ledger.counts)):
            raise StreamerError(
                "there is nothing to train on: the pictures are flat, or smaller than 6x6"
            )
        say(f"{output}: {samples:,} samples")
        if not collect_only:
            due = [i for i in chosen if classes is not None or folder.read_solution(i) is None]
            _stage_two(folder, due, jobs, scheduler)


def _stage_two(folder: "Folder", due: list[int], jobs: int | None, scheduler: str | None) -> None:
    from streamer.methods.training.solver import MIN_SAMPLES
    from streamer.methods.training.solving import SSIM_WEIGHTS, solve_classes, write_weights

    outcomes = progress(solve_classes(folder, due, jobs, scheduler), len(due), "solving")
    damaged = sorted(index for index, sound in outcomes if not sound)
    write_weights(folder)
    scarce = sum(folder.ledger.counts[index] < MIN_SAMPLES for index in {*due} - {*damaged})
    solved = len(due) - len(damaged) - scarce
    noun = "class" if solved == 1 else "classes"
    say(
        f"{folder.path / SSIM_WEIGHTS}: {solved} {noun} solved in this run"
        + (f", and {scarce} left bicubic for want of samples" if scarce else "")
    )
    if damaged:
        raise StreamerError(
            "some classes have damaged samples and were not solved: "
            f"give the pictures and videos again, with --classes {','.join(map(str, damaged))}"
        )
