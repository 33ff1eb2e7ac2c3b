"""What a receiver says to each camera: whether it is wanted, at what rate, and any messages."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from streamer.demand import Demand
from streamer.errors import StreamerError
from streamer.link.protocol import talk
from streamer.link.protocol.mailbox import Mailbox, Tray
from streamer.link.protocol.talk import Parties, Party, Peer, Talk, Wanted, Wishes
from streamer.link.transport.listener import MAX_METERS


class _Remote(Party):
    def __init__(self, is_wanted: Callable[[], bool]) -> None:
        self.peer: Peer | None = None
        self.wishes = self._told = Wishes()
        self.is_connected = self._was_wanted = False
        self._is_wanted = is_wanted

    def begin(self, peer: Peer) -> None:
        self.peer, self.is_connected, self._told, self._was_wanted = peer, True, Wishes(), False

    def end(self) -> None:
        self.is_connected = False

    def speak(self, *, is_heard: bool, has_room: bool) -> list[Talk]:
        said: list[Talk] = []
        if self.peer and self.peer.level and (wishes := self.wishes) != self._told:
            said.append(wishes)
            self._told = wishes
        if self.peer and talk.SLEEPS in self.peer.offers and self._is_wanted() != self._was_wanted:
            self._was_wanted = not self._was_wanted
            said.append(Wanted(self._was_wanted))
        return said


class Switchboard:
    """Any thread may call any method. Only with a `tray` does it carry messages."""

    def __init__(self, demand: Demand, tray: Tray | None, wake: Callable[[str], None]) -> None:
        self._demand, self._tray, self._wake = demand, tray, wake
        self._lock = threading.Lock()
        self._lines: dict[str, tuple[_Remote, Mailbox | None]] = {}  # The last to connect is last.

    def party(self, name: str) -> Party:
        with self._lock:
            line = self._lines.pop(name) if name in self._lines else self._new_line(name)
            self._lines[name] = line
            if len(self._lines) > MAX_METERS:
                oldest = next(each for each, (it, _) in self._lines.items() if not it.is_connected)
                if mailbox := self._lines.pop(oldest)[1]:
                    mailbox.close()
        return Parties(*filter(None, line))

    def post(self, name: str, value: object) -> Future[None]:
        mailbox = self._line(name)[1]
        assert mailbox is not None
        return mailbox.post(value)

    def wishes(self, name: str) -> Wishes:
        return line[0].wishes if (line := self._lines.get(name)) else Wishes()

    def set_wishes(self, name: str, wishes: Wishes) -> None:
        """Raises ValueError for a figure out of range. They hold while the receiver runs."""
        wishes.check()
        remote, _ = self._line(name)
        if remote.peer and not remote.peer.level:
            raise StreamerError(
                f"{name!r} runs an older streamer, and must be upgraded to have its rate changed"
            )
        remote.wishes = Wishes(*(None if each is None else float(each) for each in wishes))
        self._wake(name)

    def undelivered(self) -> list[Future[None]]:
        """The last message for each camera that is connected."""
        with self._lock:
            boxes = [box for remote, box in self._lines.values() if box and remote.is_connected]
        return [last for box in boxes if (last := box.last_posted)]

    def close(self) -> None:
        with self._lock:
            boxes = [box for _, box in self._lines.values() if box]
        for mailbox in boxes:
            mailbox.close()

    def _new_line(self, name: str) -> tuple[_Remote, Mailbox | None]:
        wake = partial(self._wake, name)
        mailbox = Mailbox(self._tray, name, repr(name), wake) if self._tray else None
        return _Remote(partial(self._demand.wants, name)), mailbox

    def _line(self, name: str) -> tuple[_Remote, Mailbox | None]:
        if (line := self._lines.get(name)) is None:
            raise StreamerError(f"no camera named {name!r} has connected")
        return line
