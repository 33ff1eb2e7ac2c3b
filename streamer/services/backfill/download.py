"""One request for kept video, from when it is sent until all of its answer is stored."""

from streamer.link.wire.records import MAX_ANSWER_BYTES, FetchEnd, FetchRequest, KeptFrame
from streamer.services.backfill.planner import Fetch

FRAME_COST = 256  # Bytes that holding a frame takes beside its data.
MAX_BYTES = 16 * MAX_ANSWER_BYTES  # Past this, the camera is not keeping to the protocol.
SILENCE_DEADLINE = 150.0  # Seconds. The camera's own deadline for its card is shorter.


class Download:
    """The link's thread alone uses it. A cancel is a request too, with the next number."""

    def __init__(self, fetch: Fetch, request: FetchRequest, knows_cards: bool, now: float) -> None:
        self.fetch, self.request, self.knows_cards = fetch, request, knows_cards
        self.is_over = False  # Whether no more frames will come.
        self.is_cancelled = False
        self.is_written = True  # Whether all frames that were taken are in the file.
        self.end: FetchEnd | None = None
        """None if it was cut short through no fault of the camera's."""
        self.deadline = now + SILENCE_DEADLINE
        self._frames: list[KeptFrame] = []
        self._bytes = 0

    @property
    def has_frames(self) -> bool:
        """Whether any are still to be stored."""
        return bool(self._frames) or not self.is_written

    @property
    def is_empty(self) -> bool:
        return not self._bytes

    def note_progress(self, now: float) -> None:
        self.deadline = now + SILENCE_DEADLINE

    def handle(self, record: KeptFrame | FetchEnd) -> None:
        if self.is_over:
            return
        if record.number != self.request.number:
            # The lane keeps its order, so all frames sent before the cancel have come by now.
            self.is_over = self.is_cancelled and record.number == self.request.number + 1
        elif isinstance(record, FetchEnd):
            self.end, self.is_over = record, True
        elif (size := self._bytes + FRAME_COST + len(record.data)) > MAX_BYTES:
            self.fail("its answer is too long")
        else:
            self._frames.append(record)
            self._bytes = size

    def take_frames(self, most: int) -> list[KeptFrame]:
        frames, self._frames, self.is_written = self._frames[:most], self._frames[most:], False
        return frames

    def fail(self, cause: str) -> None:
        self.end = FetchEnd(self.request.number, self.request.spans[0][0], error=cause)
        self.is_over, self._frames = True, []
