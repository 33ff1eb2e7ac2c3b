"""What the commands tell the user about a source."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from streamer.cli.console import progress, say

if TYPE_CHECKING:
    from codec import Frame
    from streamer.media.sources.source import Source


def mention_audio(source: "Source") -> None:
    if source.has_audio:
        say(f"{source.label}: the audio is left out")


def watched(source: "Source", activity: str) -> Iterator["Frame"]:
    """The frames, with a progress bar."""
    mention_audio(source)
    return progress(source, source.frame_count, activity)
