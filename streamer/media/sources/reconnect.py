"""Keeps a device or a URL going: waits for it at the start, and opens it again after any loss."""

import logging
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.pictures import from_av
from streamer.media.sources.reader import Reader, SourceAbsentError

FIRST_PAUSE = 0.5  # Seconds before trying again. It doubles with each failure.
LONGEST_PAUSE = 5.0

log = logging.getLogger(__name__)


def reconnecting(reader: Reader, loop: bool) -> Generator[Frame]:
    """Timestamps run on through an outage. A URL that proves to be a file is read as one.

    Before the first frame, a fault that waiting cannot cure is raised, such as a wrong password.
    """
    last: tuple[float, float] | None = None  # The newest frame's timestamp, and when it came.
    pause, said = FIRST_PAUSE, ""
    while True:
        offset = None
        try:
            with closing(reader.read(from_av, loop)) as frames:
                for frame in frames:
                    if offset is None:
                        offset = last[0] + time.monotonic() - last[1] if last else 0.0
                        if said:
                            log.warning("%s is giving video now", reader.label)
                        pause, said = FIRST_PAUSE, ""
                    last = offset + frame.timestamp, time.monotonic()
                    yield replace(frame, timestamp=last[0]) if offset else frame
            if not reader.is_live:
                return
            cause = f"{reader.label} ended its stream"
        except StreamerError as error:
            if not (reader.is_live if last else isinstance(error, SourceAbsentError)):
                raise
            cause = str(error)
        if cause != said:
            log.warning("%s; trying again", cause)
            said = cause
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE)
