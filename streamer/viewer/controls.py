"""What the viewer may ask of the cameras."""

from collections.abc import Callable
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.link.wire.records import RateRequest
from streamer.services.demand.interest import Demand


class Controls(NamedTuple):
    demand: Demand
    rate: Callable[[str], RateRequest]
    request_rate: Callable[[str, RateRequest], None]


def no_controls() -> Controls:
    def refuse(name: str, rate: RateRequest) -> None:
        raise StreamerError("this viewer has no link to its cameras")

    return Controls(Demand(), lambda name: RateRequest(), refuse)
