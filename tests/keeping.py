"""The simulation, with a camera that keeps video and a receiver that records and fills its gaps."""

import errno
from dataclasses import dataclass
from functools import partial
from math import inf
from pathlib import Path

from simulation import Simulation

from codec import Encoder
from streamer.archive.library import Library
from streamer.archive.reading import Reader
from streamer.link.protocol.talk import FILLS, KEEPS, Peer
from streamer.receiver.gap_filler import GapFiller
from streamer.recording import Outputs
from streamer.sender.annotate import Annotator
from streamer.sender.keeper import Keeper
from streamer.sender.lender import Lender

NAME = "gate"


@dataclass
class Keeping(Simulation):
    """Files are real, and written by their real threads, which virtual time waits for."""

    folder: Path = None
    keep_size: int = 10**9
    segment: float = 15

    def __post_init__(self):
        self.news, self.keeper, self.outputs, self._card_is_full = [], None, None, False
        self._lender_due = self._filler_due = inf
        super().__post_init__()

    def write(self, frame, packet, decoder):
        super().write(frame, packet, decoder)
        self._sink.write(frame, packet, decoder)

    def finish(self, patience=300):
        """As `send` does when its source ends. Returns the camera's history at the receiver."""
        finished, deadline = self.lender.finish(), self.now + patience
        while not finished.done():
            assert self.now < deadline, "the gaps were never filled"
            self.step()
        self.close()
        (library := Library(self.folder / "rec")).refresh()
        return library.history(NAME)

    def close(self):
        self.keeper.close()
        self._stop_receiver()

    def fill_card(self, is_full):
        self.keeper.flush()
        self._card_is_full = is_full

    def restart_sender(self):
        self._start_sender()
        self._redial()

    def step(self, hurry_at=inf):
        super().step(hurry_at)
        if self.now >= self._lender_due:
            self._lender_due = inf
            while self.lender.work() < inf:
                self.at(self.now, lambda: None)  # The link is to look.
        while self.now >= self._filler_due:
            for worker in self.outputs._all_workers():
                worker.drain(20)
            self._filler_due = self.now + self.filler.work(self.now)
            if self.now < self._filler_due < inf:
                self.at(self._filler_due, lambda: None)
            self._step_receiver()

    def _wake(self, whom):
        setattr(self, whom, self.now)
        self.at(self.now, lambda: None)

    def _offer(self, frame):
        self._last = self._sources[round(frame.timestamp, 4)] = frame
        self.keeper.put(sided := self._annotator.annotate(frame, None))
        self.keeper._frames.drain(20)
        self.outbound.offer(sided, self.now)

    def _peer(self):
        return Peer(self.level, b"", frozenset({FILLS}))

    def _start_sender(self):
        super()._start_sender()
        if self.keeper:
            self.keeper.close()
        self._annotator, encoder = Annotator(), partial(Encoder, 65)
        self.keeper = Keeper(self.folder / "card", NAME, self.keep_size, encoder, self.news.append)
        self.keeper._card.open = partial(self._open_on_card, self.keeper._card.open)
        self.lender = Lender(self.keeper, NAME, 65, "default", lambda: self.outbound.fidelity)
        self.lender.wake, self.outbound.party = partial(self._wake, "_lender_due"), self.lender

    def _open_on_card(self, open_file, *arguments, **options):
        def write(item):
            if self._card_is_full:
                raise OSError(errno.ENOSPC, "No space left on device")
            real_write(item)

        file = open_file(*arguments, **options)
        real_write, file._target.write = file._target.write, write
        return file

    def _stop_receiver(self):
        if self.outputs:
            self.filler.close()
            self.outputs.close()

    def _start_receiver(self, checkpoint=None):
        super()._start_receiver(checkpoint)
        self._stop_receiver()
        pattern = str(self.folder / "rec/{name}/%Y%m%d-%H%M%S.fsv")
        self.outputs = Outputs([pattern], segment=self.segment, notify=self.news.append)
        library, wake = Library(self.folder / "rec"), partial(self._wake, "_filler_due")
        self.filler = GapFiller(NAME, self.outputs.archive, library, self.news.append, wake)
        self._sink, self.inbound.party = self.outputs.open(NAME), self.filler
        self.filler.begin(Peer(self.level, b"", frozenset({KEEPS})))


def frames_of(parts):
    reader = Reader([])
    frames = [played.frame for played in reader.read(parts)]
    assert not reader.faults
    return frames
