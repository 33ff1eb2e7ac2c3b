"""A long stream through the protocol and the codec, in virtual time. scripts/soak runs it."""

import gc
import sys
from collections import Counter, deque
from dataclasses import dataclass, replace
from itertools import cycle

from scenes import passing_frames, still_frame
from simulation import Simulation, fingerprint

from codec import Frame
from codec.bitstream.packet import NUMBERS, read_header
from streamer.bench.channel import NetworkPath
from streamer.link.wire.datagrams import TICK

RATE = 25
CLEAN = NetworkPath(rate=1e6, delay=0.02)
PATHS = [replace(CLEAN, loss=0.05, jitter=0.01, reorders=True, duplicates=0.01), CLEAN,
         replace(CLEAN, loss=0.1, burst=4), CLEAN]  # fmt: skip
LONG_INTEGERS = (1 << 30, 1 << 14)  # Where a variable-length integer takes more bytes.
CLOCK_TURN = 65.536  # Seconds, after which a bundle's clock comes round.
LEAD = 40  # How far short of a wrap each counter starts.
LONGEST_FREEZE = 8.0  # Seconds: an outage, and a reconnection right after it.
LATENCY_ERROR = 0.1  # Seconds. A clock that came round wrongly would be a minute out.
WRAPS = ("packet number", "sequence", "serial", "bundle clock", "report clock", "still count")


class Recent(dict):
    """Keeps its newest entries only."""

    def __setitem__(self, key, value):
        self.pop(key, None)
        super().__setitem__(key, value)
        if len(self) > 600:
            del self[next(iter(self))]


def footage():
    """Something crosses the first cell, and rests now and then. The last cell never changes."""
    scene, frames = still_frame(48, 16), []
    for part in passing_frames(16, 16, 32):
        frames.append(Frame(scene.y.copy(), scene.u, scene.v))
        frames[-1].y[:, :16] = part.y
    return cycle(frames + frames[-1:] * 45)


@dataclass
class Soak(Simulation):
    """The path changes every `period` frames. Outages and restarts come at multiples of that.

    `passed` counts the wraps that a picture was shown across.
    """

    path: NetworkPath = CLEAN
    cap: float = 200e3
    quality: float = 60
    clock_offset: float = (1 << 30) * TICK - 2
    period: int = 1000

    def __post_init__(self):
        self._integers, self._paths, self._footage = cycle(LONG_INTEGERS), cycle(PATHS), footage()
        super().__post_init__()
        self.wire = self.back_wire = self.bases = deque(maxlen=1)
        self._coded, self._sources = Recent(), Recent()
        self.passed, self.offered, self.frames, self._shown_at, self._eras = Counter(), 0, 0, 0, {}

    def play(self, count):
        for index in range(self.offered, self.offered + count):
            self.at(index / RATE, self._offer, replace(next(self._footage), timestamp=index / RATE))
            if index and index % self.period == 0:
                self.at(index / RATE, self._disturb, index // self.period)
            while self.now < index / RATE:
                self.step()
            assert self.now < self._shown_at + LONGEST_FREEZE, f"frozen at frame {index}"
        self.offered += count

    def write(self, frame, packet, decoder):
        assert fingerprint(frame) == self._coded[packet], "a wrong picture was shown"
        bundle = self._delivery.bundle
        if bundle.timing and packet == bundle.packets[-1]:
            offered_at = bundle.timing.offered_at - self.clock_offset
            assert abs(offered_at - frame.timestamp) < LATENCY_ERROR
        self.frames, self._shown_at = self.frames + 1, self.now
        eras = (
            read_header(packet).number < NUMBERS // 2,
            self.inbound._end >= self._edge,
            self.inbound._next > self._edge,
            self._clock() % CLOCK_TURN < CLOCK_TURN / 2,
            self._clock() >= (1 << 30) * TICK,
            decoder._newest().still.max() == 255,
        )
        for name, is_past in zip(WRAPS, eras):
            self.passed[name] += bool(is_past and not self._eras.get(name, True))
            self._eras[name] = is_past

    def _disturb(self, turn):
        self._change_path(path := next(self._paths))
        if turn % 3 == 0:
            self._change_path(replace(path, loss=1))
            self.at(self.now + 2, self._change_path, path)
        if turn % 7 == 0:
            self.restart_receiver()
        elif turn % 150 == 8:  # So seldom that packet numbers also come round unaided.
            self.restart_sender()

    def _start_sender(self):
        super()._start_sender()
        self._edge, self._eras = next(self._integers), {}
        self.encoder._number = NUMBERS - LEAD
        self.outbound._in_flight.next_serial = self.outbound.wire._sequence = self._edge - LEAD


def live_blocks():
    """Python's allocations."""
    gc.collect()
    return sys.getallocatedblocks()
