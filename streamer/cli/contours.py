"""`streamer contours`: the outlines in a picture or a video."""

from typing import Annotated, Literal

import typer

from streamer.cli.console import say
from streamer.cli.options import Overwrite, PictureIn, PictureOut
from streamer.cli.sources import watched


def contours(
    source: PictureIn,
    target: PictureOut,
    variant: Annotated[
        Literal["horizontal", "vertical", "sum", "half-sum", "checkerboard", "canny"],
        typer.Option("--variant", help="Which neighbours to compare, or Canny's detector."),
    ] = "sum",
    dim: Annotated[
        float,
        typer.Option("--dim", metavar="FACTOR", help="Multiply contours by this, from 0 to 1."),
    ] = 1.0,
    threshold: Annotated[
        int | None,
        typer.Option(
            "--threshold",
            min=0,
            max=255,
            metavar="LEVEL",
            help="Lower values become zero. Default: 0, 24 in a hierarchy, and 25 for Canny.",
        ),
    ] = None,
    invert: Annotated[bool, typer.Option("--invert", help="Draw dark on white.")] = False,
    mono: Annotated[bool, typer.Option("--mono", help="Draw in grey, not in colour.")] = False,
    hierarchy: Annotated[
        Literal["scale", "connectivity", "brightness"] | None,
        typer.Option("--hierarchy", help="Sort contours into four ranks, each in its own colour."),
    ] = None,
    min_rank: Annotated[
        int,
        typer.Option(
            "--min-rank", min=1, max=4, metavar="N", help="Leave out a hierarchy's lower ranks."
        ),
    ] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Draw the contours of a picture or a video, from the differences of neighbouring pixels.

    Examples:
      streamer contours yard.jpg lines.png --threshold 20 --mono --invert
      streamer contours yard.mp4 lines.mp4 --hierarchy scale
    """
    from streamer.media.stills import to_frame, to_rgb
    from streamer.media.transform import transform
    from streamer.methods.contours import Detector

    if not 0 < dim <= 1:
        raise typer.BadParameter("it must be more than 0 and at most 1", param_hint="--dim")
    if min_rank > 1 and hierarchy is None:
        raise typer.BadParameter("only a --hierarchy has ranks", param_hint="--min-rank")
    if variant == "canny" and hierarchy == "brightness":
        raise typer.BadParameter("Canny's edges are all equally bright", param_hint="--hierarchy")
    detector = Detector(
        variant=variant,
        dim=dim,
        threshold=threshold,
        mono=mono,
        hierarchy=hierarchy,
        min_rank=min_rank,
        invert=invert,
    )
    count = transform(
        source,
        target,
        still=detector.draw,
        frame=lambda frame: to_frame(detector.draw(to_rgb(frame)), frame),
        overwrite=overwrite,
        watch=lambda video: watched(video, "drawing"),
    )
    say(f"{target}: {count:,} {'picture' if count == 1 else 'frames'}")
