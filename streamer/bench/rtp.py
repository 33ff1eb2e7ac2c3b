"""A model of RTP with resends on request, over an emulated path in virtual time.

It errs in the peer's favour. The sender knows the path's rate, and repeats no packet that is still
under way. Nothing is charged but the packets and the requests. docs/measuring.md has the rest.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count

from streamer.bench.channel import NetworkPath, both_ways

# In bytes. This is the leanest wire that is encrypted: SRTP, with no extensions and no parity.
PAYLOAD = 1200
OVERHEAD = 20 + 8 + 12 + 10  # IPv4, UDP, RTP, and SRTP's tag.
REQUEST = 20 + 8 + 12 + 14  # IPv4, UDP, RTCP's generic NACK, and SRTCP's index and tag.
REQUEST_ITEM, ITEM_PACKETS = 4, 17  # One item of a NACK names up to so many packets in a row.

# In seconds.
SILENCE = 0.1  # After this, the sender says how many packets it has sent, which shows a lost tail.
REQUEST_MARGIN = 0.01  # Past the longest round trip, before a request is repeated.


def wire_bytes(size: int) -> int:
    """Of a frame that is sent once."""
    return size + OVERHEAD * math.ceil(size / PAYLOAD)


class RtpLink:
    """Both ends, and the path between them. Frames are numbered as they are given to `send`."""

    def __init__(self, path: NetworkPath, seed: int) -> None:
        self.arrivals: list[float] = []  # When each frame was whole. Infinite until it is.
        self.wire_bytes = self.return_bytes = 0  # Lost or not.
        self._path, self._now = path, 0.0
        self._forward, self._back = both_ways(path, seed)
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()  # It breaks ties.
        # At the sender. The first two are by sequence number.
        self._sizes: list[int] = []
        self._frames: list[int] = []
        self._queue: deque[int] = deque()
        self._sent = 0  # One past the highest sequence number that has left.
        self._lost: set[int] = set()
        self._is_pacing, self._last_sent = False, -math.inf
        # At the receiver.
        self._expected = 0
        self._missing: set[int] = set()
        self._lacking: dict[int, int] = {}  # Packets, of each frame that is not whole.

    def send(self, size: int, at: float) -> None:
        """A frame of no bytes takes a packet that costs nothing."""
        self._at(at, partial(self._packetise, len(self.arrivals), size))
        self.arrivals.append(math.inf)

    def run(self, deadline: float) -> None:
        """Until every frame is whole, or the deadline."""
        while self._events and self._events[0][0] <= deadline:
            self._now, _, action = heappop(self._events)
            action()

    def _at(self, when: float, action: Callable[[], None]) -> None:
        heappush(self._events, (when, next(self._order), action))

    def _packetise(self, frame: int, size: int) -> None:
        self._lacking[frame] = packets = max(1, math.ceil(size / PAYLOAD))
        for place in range(packets):
            self._queue.append(len(self._sizes))
            self._sizes.append(wire_bytes(min(PAYLOAD, size - place * PAYLOAD)))
            self._frames.append(frame)
        self.wire_bytes += wire_bytes(size)
        self._start_pacing()

    def _start_pacing(self) -> None:
        if not self._is_pacing:
            self._pace()

    def _pace(self) -> None:
        self._is_pacing = bool(self._queue)
        if not self._queue:
            return
        sequence = self._queue.popleft()
        size, self._sent = self._sizes[sequence], max(self._sent, sequence + 1)
        if not self._carry(size, partial(self._receive, sequence)):
            self._lost.add(sequence)
        self._last_sent = self._now
        self._at(self._now + 8 * size / self._path.mean_rate, self._pace)
        self._at(self._now + SILENCE, partial(self._announce, self._now))

    def _carry(self, size: int, action: Callable[[], None]) -> bool:
        """Returns whether it will arrive."""
        arrivals = self._forward.carry(max(size, 1), self._now)
        if arrivals:
            self._at(min(arrivals), action)
        return bool(arrivals)

    def _announce(self, silent_since: float) -> None:
        """The model sends this only when it would tell the receiver something."""
        if silent_since == self._last_sent and max(self._lost, default=-1) >= self._expected:
            self._carry(0, partial(self._expect, self._sent))
            self._at(self._now + SILENCE, partial(self._announce, silent_since))

    def _resend(self, sequences: list[int]) -> None:
        lost = [sequence for sequence in sequences if sequence in self._lost]
        self._lost.difference_update(lost)
        self._queue.extendleft(reversed(lost))
        self.wire_bytes += sum(self._sizes[sequence] for sequence in lost)
        self._start_pacing()

    def _receive(self, sequence: int) -> None:
        self._expect(sequence)
        self._expected = max(self._expected, sequence + 1)
        self._missing.discard(sequence)
        frame = self._frames[sequence]
        self._lacking[frame] -= 1
        if not self._lacking[frame]:
            self.arrivals[frame] = self._now
            del self._lacking[frame]

    def _expect(self, end: int) -> None:
        """All packets before this one have been sent."""
        if gap := list(range(self._expected, end)):
            self._expected = end
            self._missing.update(gap)
            self._request(gap)

    def _request(self, sequences: list[int]) -> None:
        if not (sequences := [sequence for sequence in sequences if sequence in self._missing]):
            return
        path, size = self._path, REQUEST + REQUEST_ITEM * math.ceil(len(sequences) / ITEM_PACKETS)
        self.return_bytes += size
        for arrival in self._back.carry(size, self._now):
            self._at(arrival, partial(self._resend, sequences))
        round_trip = 2 * (path.delay + path.jitter) + 8 * (size + PAYLOAD) / path.mean_rate
        self._at(self._now + round_trip + REQUEST_MARGIN, partial(self._request, sequences))
