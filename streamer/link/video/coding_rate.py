"""How much of the path's rate the encoder is given. Rates are bits a second."""

from streamer.link.delivery.transmitter import Transmitter

# The encoder's share of the rate follows how full the budget is. Repairs and whatever else was
# not foreseen drain it, so they are paid for. It settles near full, where a frame leaves at once.
SHARE_WHEN_FULL = 0.97
SHARE_WHEN_EMPTY = 0.55
# While a report is overdue, it falls to this share over so many seconds. Under this many bits a
# second, headers would fill the queue all the same.
SHARE_IN_STALL, STALL, RATE_IN_STALL = 0.15, 0.15, 130e3
SHARE_AFRESH = 0.35  # Of that, for a frame that ends a freeze. Later ones sharpen it.
# The first picture is seen for long, so it gets more: less on a thin path, where it keeps the user
# waiting, than from this rate up.
THIN_BASE_SHARE, BASE_SHARE, BASE_SHARE_RATE = 0.6, 0.8, 400e3


def coding_rate(wire: Transmitter, interval: float, now: float) -> float:
    """For frames that are coded at this interval."""
    spread = SHARE_WHEN_FULL - SHARE_WHEN_EMPTY
    share = SHARE_WHEN_EMPTY + spread * wire.pacer.fullness(now)
    least = min(1, max(SHARE_IN_STALL, RATE_IN_STALL / wire.path.rate))
    share *= max(least, 1 - wire.stall(now) / STALL)
    share *= wire.lanes.live_share(now)
    return share * wire.path.rate * wire.payload_share(interval)


def share_afresh(path_rate: float, *, has_picture: bool) -> float:
    """Of the coding rate, for the frame that starts a stream or takes it up again."""
    if has_picture:
        return SHARE_AFRESH
    return max(THIN_BASE_SHARE, BASE_SHARE * min(1, path_rate / BASE_SHARE_RATE))
