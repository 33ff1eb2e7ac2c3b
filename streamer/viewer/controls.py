"""What the viewer may ask of the receiver, and of its cameras."""

from collections.abc import Callable
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.link.transport.address import DEFAULT_PORT, Address
from streamer.link.wire.records import RateReport, RateRequest
from streamer.services.demand.interest import Demand


class Controls(NamedTuple):
    """Each function takes a camera's name first."""

    demand: Demand
    rate: Callable[[str], RateRequest]
    request_rate: Callable[[str, RateRequest], None]
    rate_report: Callable[[str], RateReport | None]
    forget: Callable[[str], None]
    heard_at: Callable[[str], float | None]  # In Unix time.
    link: Address  # Where the receiver listens for cameras.


def no_controls() -> Controls:
    def refuse(*arguments: object) -> None:
        raise StreamerError("this viewer has no link to its cameras")

    def unknown(name: str) -> None:
        return None

    link = Address("", DEFAULT_PORT)
    return Controls(Demand(), lambda name: RateRequest(), refuse, unknown, refuse, unknown, link)
