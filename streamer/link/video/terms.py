"""The terms that a cap and a data plan set for the link. Rates are bits a second."""

from math import inf
from typing import NamedTuple, Protocol

from streamer.errors import StreamerError
from streamer.link.delivery.congestion import PEAK_RATE
from streamer.link.delivery.transmitter import HEARTBEAT
from streamer.link.wire.datagrams import Usage

MIN_CAP = 10_000  # Below this, headers and acknowledgements leave nothing for pictures.

# A data plan's rate counts both directions, so this share of it is the cap. One that is too low for
# moving pictures is spent on a picture now and then, each coded as if at this rate.
PLAN_SHARE, SPARSE_RATE = 0.9, 24e3
SPARSE_BULK = 0.4  # The share of such a plan that kept video may take.
HEARTBEAT_BITS = 12_000  # A heartbeat and its answers, over the share of a plan that they may take.
RAREST_HEARTBEAT = 8.0  # Seconds.


class Allowance(Protocol):
    """What the link needs to know of a plan. `Spending` says what each means."""

    @property
    def rate(self) -> float: ...

    @property
    def is_spent(self) -> bool: ...

    @property
    def ready_at(self) -> float: ...

    @property
    def usage(self) -> Usage | None: ...

    def witness(self, own: float, theirs: float) -> None: ...


class Books(Protocol):
    """Where a sender's bytes are counted: its own ledger, or a site's."""

    @property
    def spending(self) -> Allowance: ...

    def spend(self, size: int, now: float) -> None: ...

    def close(self) -> None: ...


class Terms(NamedTuple):
    cap: float
    heartbeat: float = HEARTBEAT  # Seconds.
    bulk_limit: float = inf  # For kept video.


def checked_cap(cap: float | None) -> float:
    if cap is not None and cap < MIN_CAP:
        raise StreamerError(
            f"a bitrate of {cap:g} bit/s is too low for the link: the least is {MIN_CAP // 1000}k"
        )
    return min(cap or PEAK_RATE, PEAK_RATE)


def is_sparse(plan: Allowance | None) -> bool:
    return plan is not None and PLAN_SHARE * plan.rate < SPARSE_RATE


def terms_for(cap: float, plan: Allowance | None) -> Terms:
    if plan is None:
        return Terms(cap)
    return Terms(
        min(cap, max(PLAN_SHARE * plan.rate, SPARSE_RATE)),
        min(max(HEARTBEAT, round(HEARTBEAT_BITS / (plan.rate + 1))), RAREST_HEARTBEAT),
        SPARSE_BULK * plan.rate if is_sparse(plan) else inf,
    )
