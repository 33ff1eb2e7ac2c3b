"""How much parity a path calls for: the least with which few pictures are late."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

# Of all frames. The second holds while there is rate to spare: parity then adds to the user's bill.
LATE_SHARE, THRIFTY_LATE_SHARE = 0.02, 0.025
LARGEST_GROUP = 24  # Fragments. Parity follows at least this often.
DETECTION = 0.13  # Seconds. With no later datagram, a probe shows a loss after this long.
RAREST = 8  # Bundles for each parity symbol. Any rarer, and a repair would come first.
MOST = 2  # Parity symbols for each fragment.
# A few bursts in a row call for far more parity than the path will need once they have passed.
# So with rate to spare there is no more than the first, or the second times the loss.
THRIFTY_MOST, THRIFTY_MOST_PER_LOSS = 0.5, 5


class Conditions(NamedTuple):
    """Times are seconds."""

    loss: float
    burst: float  # The mean number of datagrams lost in a row.
    round_trip: float
    interval: float  # Between bundles.
    parts: float  # In each.
    tolerance: float  # A picture that waits longer is late.
    overlaps: bool  # Whether the receiver can combine the parity of windows that overlap.
    is_thrifty: bool = False


def parity_share(conditions: Conditions) -> float:
    """Parity symbols for each fragment."""
    *numbers, overlaps, is_thrifty = conditions
    loss, burst, round_trip, interval, parts, tolerance = (float(f"{n:.2g}") for n in numbers)
    parts = min(max(1, round(parts)), LARGEST_GROUP)
    share = _parity_share(
        Conditions(
            loss, burst, round_trip, interval, parts, tolerance, bool(overlaps), bool(is_thrifty)
        )
    )
    if is_thrifty and overlaps:
        return min(share, max(THRIFTY_MOST, THRIFTY_MOST_PER_LOSS * loss))
    return share


@lru_cache(256)
def _parity_share(conditions: Conditions) -> float:
    parts = int(conditions.parts)
    most = THRIFTY_LATE_SHARE if conditions.is_thrifty else LATE_SHARE
    choices = [(1, 0), *((bundles, 1) for bundles in range(RAREST, 1, -1))]
    choices += ((1, symbols) for symbols in range(1, MOST * parts + 1))
    trials = ((m / k / parts, _late_share(conditions, k, m)) for k, m in choices)
    if _late_share(conditions, 1, 0) <= most:
        return 0
    for (less, worse), (more, better) in pairwise(trials):
        if better <= most:
            return more - (more - less) * (most - better) / (worse - better) if less else more
    return MOST


def _late_share(conditions: Conditions, bundles: int, symbols: int) -> float:
    """With so many parity symbols after each run of so many bundles."""
    loss, burst, round_trip, interval, parts, tolerance, overlaps, _ = conditions
    repair, bursts = round_trip + min(interval, DETECTION), parts * loss / burst

    def late(wait: float) -> float:
        """The bundles that are, if one waits this long and those behind it wait too."""
        excess = max(0, wait - tolerance)
        return max(excess / interval, min(1, excess / tolerance))

    if not symbols:
        return bursts * (late(repair) + 2 * loss * late(2 * repair))
    waiting = sum(late(min(ahead * interval, repair)) for ahead in range(bundles)) / bundles
    again = min(repair, (2 * bundles - 0.5) * interval) if overlaps else repair
    short = _shortfall(bundles * int(parts) + symbols, symbols, loss, burst)
    return bursts * waiting + short * max(0.5, late(again)) / bundles


def _shortfall(count: int, symbols: int, loss: float, burst: float) -> float:
    """The chance that more than `symbols` of `count` datagrams are lost, in Gilbert's model."""
    again = max(loss, 1 - 1 / burst)
    anew = min(1, loss * (1 - again) / max(1 - loss, 1e-3))
    # By the number lost so far: the chance of that, with the last one lost and with it delivered.
    lost, delivered = [loss] + [0.0] * symbols, [1 - loss] + [0.0] * symbols
    for _ in range(count):
        losing = [a * again + b * anew for a, b in zip(lost, delivered, strict=True)]
        delivered = [a + b - gone for a, b, gone in zip(lost, delivered, losing, strict=True)]
        lost = [0.0, *losing[:-1]]
    return 1 - sum(lost) - sum(delivered)
