"""Passes a still picture, or a video frame by frame, through a function and into a file."""

from collections.abc import Callable, Iterable
from pathlib import Path

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.sources.source import Source, open_source
from streamer.media.stills import STILL_SUFFIXES, Pixels, is_still, read_pictures, write_still
from streamer.media.writers.outputs import VIDEO_SUFFIXES, open_output, refuse_same_file
from streamer.media.writers.target import Target


def transform(
    source: str,
    target: str,
    *,
    still: Callable[[Pixels], Pixels],
    frame: Callable[[Frame], Frame],
    overwrite: bool = False,
    watch: Callable[[Source], Iterable[Frame]] = iter,
) -> int:
    """The target's extension chooses `still` or `frame`. Returns the number of pictures written.

    `watch` wraps a video's frames, as for a progress bar.
    """
    refuse_same_file(source, target)
    suffix = Path(target).suffix.lower()
    if is_still(target):
        file = Target(target, overwrite)
        pictures = [] if source == "-" else read_pictures(source, limit=2)
        if len(pictures) != 1:
            raise StreamerError(
                f"the input is a video, and {target} holds one picture: "
                f"give a name that ends in {', '.join(VIDEO_SUFFIXES)}"
            )
        write_still(file, suffix, still(pictures[0]))
        return 1
    if target != "-" and suffix not in VIDEO_SUFFIXES:
        raise StreamerError(
            f"cannot tell what to write to {target}: give a name that ends in "
            f"{', '.join(STILL_SUFFIXES + VIDEO_SUFFIXES)}, or '-' for standard output"
        )
    count = 0
    with open_output(target, overwrite=overwrite) as output, open_source(source) as frames:
        for original in watch(frames):
            output.write_frame(frame(original))
            count += 1
    return count
