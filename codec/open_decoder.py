"""A decoder whose state can be looked at, written out and put back."""

from codec.bitstream.agreed import AgreedBase
from codec.bitstream.header import StreamHeader
from codec.bitstream.report import PacketReport
from codec.bitstream.snapshot import read_snapshot, write_snapshot
from codec.bitstream.state import History, State
from codec.decoder import Decoder
from codec.errors import MissingStateError
from codec.frame import Frame


class OpenDecoder(Decoder):
    """What recordings, the viewer and `info` need beyond the public Decoder."""

    _is_exact = True

    @property
    def state(self) -> State:
        """The newest. Its pictures change with the next packet."""
        return self._newest()

    def advance(self, packet: bytes) -> State:
        """`decode`, short of making the frame."""
        return self._advance(packet, self._is_exact)

    def approximate(self, state: State) -> None:
        """Go on from a state that is only near the true one, so that no packet's check can hold."""
        self._history, self._is_exact = History(state), False
        self._all_new = self._follows_gap = True

    @property
    def base(self) -> AgreedBase | None:
        """The agreed picture, for the next packet that starts from one."""
        return self._agreed

    @base.setter
    def base(self, base: AgreedBase | None) -> None:
        self._agreed = base

    @property
    def stream(self) -> StreamHeader:
        """The header that the last packet was decoded under."""
        return self._newest().stream

    @property
    def background(self) -> Frame:
        """The base, as the last packet left it."""
        state = self._newest()
        return state._replace(picture=state.base).frame()

    def holds(self, number: int) -> bool:
        """Whether the state after a packet is still held."""
        return self._history.holds(number)

    def picture(self, number: int) -> Frame:
        """The frame of a packet whose state is still held."""
        with self._history.visiting(number) as state:
            return state.frame()

    def snapshot(self, number: int | None = None) -> bytes:
        """The newest state, or the one after packet `number`, as bytes for `restore`."""
        newest = self._newest()
        number = newest.number if number is None else number
        with self._history.visiting(number) as state:
            return write_snapshot(state)

    def restore(self, snapshot: bytes) -> None:
        """Replace all that is held by a snapshot's state. Raises CodecError if it is damaged."""
        self._history = History(read_snapshot(bytes(memoryview(snapshot))))
        self._all_new = self._follows_gap = True

    def withhold(self) -> None:
        """The last frame was not shown, so all of the next counts as changed."""
        self._follows_gap = True

    def report(self) -> PacketReport:
        """Where the last packet's bits went."""
        if self._report is None:
            raise MissingStateError("nothing has been decoded yet")
        return self._report()
