"""How the sender's lanes share the wire with live video, which comes first.

Signalling goes ahead of video, but takes only a share of the rate. Kept video goes only while no
frame waits and the pacer's budget is nearly full, in chunks that hold the path for a moment.
"""

from math import inf

from streamer.link.delivery.congestion import Congestion
from streamer.link.delivery.lanes import BULK, SIGNALLING, Chunk, LaneWriter
from streamer.link.delivery.pacer import BUDGET_DEPTH, Pacer, TokenBucket
from streamer.link.wire.datagrams import FRAGMENT_BYTES, HEADERS

SIGNALLING_SHARE = 0.4
LIVE_SHARE = 0.72  # Of its usual rate, for the encoder while a lane has a backlog.
RESERVE = 0.7  # The share of the budget that kept video leaves for the next frame.
BULK_PEAK = 8e6  # Bits a second. More would take the link's thread from live video.
BULK_SHARE = 0.7  # Of the path's capacity, so that kept video builds no queue.
BULK_BACKLOG = 32 << 10  # Bytes that are kept ready.
SMALLEST_CHUNK = 150
# In seconds.
CHUNK_TIME = 0.018  # That a frame may wait behind a chunk.
TOLERATED_QUEUE = 0.008  # With a longer one, kept video slows in proportion.
BUSY = 0.5  # For which a backlog counts after its last chunk, since the next is being coded.


class LaneScheduler:
    def __init__(self, rate: float) -> None:
        self.bulk_limit = inf  # Bits a second.
        self._lanes = LaneWriter(SIGNALLING), LaneWriter(BULK)
        self._buckets = TokenBucket(rate, BUDGET_DEPTH), TokenBucket(rate, 2 * CHUNK_TIME)
        self._chunk_bytes, self._busy_until = SMALLEST_CHUNK, -inf

    def __bool__(self) -> bool:
        return bool(self._lanes[SIGNALLING] or self._lanes[BULK])

    @property
    def has_room(self) -> bool:
        return self._lanes[BULK].backlog < min(BULK_BACKLOG, self._buckets[BULK].rate / 8)

    @property
    def signalling_backlog(self) -> int:
        return self._lanes[SIGNALLING].backlog

    def live_share(self, now: float) -> float:
        return LIVE_SHARE if now < self._busy_until else 1

    def put(self, lane: int, record: bytes) -> None:
        self._lanes[lane].put(record)

    def repeat(self, chunk: Chunk) -> None:
        self._lanes[chunk.lane].repeat(chunk)

    def follow(self, path: Congestion, now: float) -> None:
        fitting = min(path.pace * CHUNK_TIME, path.rate * BUDGET_DEPTH * (1 - RESERVE) * 2) / 8
        self._chunk_bytes = min(FRAGMENT_BYTES, max(SMALLEST_CHUNK, int(fitting) - HEADERS))
        ease = max(0.2, TOLERATED_QUEUE / max(path.queue.standing, TOLERATED_QUEUE))
        bulk = min(self.bulk_limit, BULK_PEAK, ease * min(path.rate, BULK_SHARE * path.pace))
        self._buckets[SIGNALLING].set_rate(SIGNALLING_SHARE * path.rate, now)
        self._buckets[BULK].set_rate(max(bulk, 1), now)

    def next_turn(self, pacer: Pacer, *, video_waits: bool) -> tuple[float, int]:
        """When a chunk may leave, and of which lane."""
        turns = [(inf, SIGNALLING)]
        reserves = {SIGNALLING: 0.0} if video_waits else {SIGNALLING: 0.0, BULK: RESERVE}
        for lane, reserve in reserves.items():
            if self._lanes[lane]:
                size = self._lanes[lane].next_size(self._chunk_bytes) + HEADERS
                due = max(pacer.spare_at(size, reserve), self._buckets[lane].ready_at(8 * size))
                turns.append((due, lane))
        return min(turns)

    def cut(self, lane: int, now: float) -> Chunk:
        chunk = self._lanes[lane].cut(self._chunk_bytes)
        self._buckets[lane].spend(8 * (len(chunk.data) + HEADERS), now)
        if self._lanes[lane]:
            self._busy_until = now + BUSY
        return chunk
