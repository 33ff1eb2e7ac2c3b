"""`streamer.Event`."""

from dataclasses import dataclass, field
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that a person may want to know. Later releases may add fields and kinds.

    `name` and `text` hold words from the network: do not trust them in a path or a page.
    """

    kind: str
    """One of "motion", "offline", "online", "fault" and "plan"."""
    name: str
    """The camera's."""
    time: datetime
    text: str
    jpeg: bytes | None = field(default=None, repr=False)
    """For motion, the picture that best shows what moved."""
    late: bool = False
    """Whether it came from the camera's card, after an outage."""
    url: str | None = None
    """Where the page shows it, if the page's address is known."""
