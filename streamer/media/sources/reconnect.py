"""Keeps a device or a URL going: waits for it at the start, and opens it again after any loss."""

import time
from collections.abc import Generator
from contextlib import closing

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.sources.failures import SourceAbsentError
from streamer.media.sources.reader import Reader

FIRST_PAUSE = 0.5  # Seconds before trying again. It doubles with each failure.
LONGEST_PAUSE = 5.0


def reconnecting(reader: Reader, loop: bool) -> Generator[Frame]:
    """Timestamps run on through an outage. A URL that proves to be a file is read as one.

    Before the first frame, a fault that waiting cannot cure is raised, such as a wrong password.
    """
    pause, has_begun = FIRST_PAUSE, False
    while True:
        try:
            with closing(reader.frames(loop)) as frames:
                for frame in frames:
                    pause, has_begun = FIRST_PAUSE, True
                    yield frame
            if not reader.is_live:
                return
            cause = f"{reader.label} ended its stream"
        except StreamerError as error:
            if not (reader.is_live if has_begun else isinstance(error, SourceAbsentError)):
                raise
            cause = str(error)
        reader.troubles.note(cause, "trying again")
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)
