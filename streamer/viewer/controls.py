"""What the viewer may ask of the cameras."""

from collections.abc import Callable
from typing import NamedTuple

from streamer.demand import Demand
from streamer.errors import StreamerError
from streamer.link.protocol.talk import Wishes


class Controls(NamedTuple):
    demand: Demand
    wishes: Callable[[str], Wishes]
    set_wishes: Callable[[str, Wishes], None]


def no_controls() -> Controls:
    def refuse(name: str, wishes: Wishes) -> None:
        raise StreamerError("this viewer has no link to its cameras")

    return Controls(Demand(), lambda name: Wishes(), refuse)
