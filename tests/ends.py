"""Real dialers and listeners, for tests over the loopback interface."""

import time
from queue import Queue

from codec.bitstream.packet import read_header
from codec.rewinding import RewindingEncoder
from streamer.link.transport.address import Address, bind
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.keys import Key
from streamer.link.transport.listener import Listener
from streamer.link.transport.uplink import Uplink
from streamer.link.video.outbound import Outbound
from streamer.media.scene import generated_scene

KEY = Key.generate()
FRAMES = list(generated_scene(160, 96, 4))
PATIENCE = 20


class Album:
    def __init__(self):
        self.frames, self.packets, self.endings = [], [], Queue()

    def write(self, frame, packet, decoder):
        self.frames.append(frame)
        self.packets.append(packet)

    def close(self, ended):
        self.endings.put(ended)


def listen(albums, port=0, host="127.0.0.1", **options):
    udp = bind(Address(host, port))
    return Listener(udp, KEY, lambda name: albums.setdefault(name, Album()), **options)


def dial(address, key=None, encoder=None, cap=None, notify=lambda line: None, cache=None):
    key = key or KEY.camera("yard")
    checkpoints = cache and CheckpointCache(cache, "sender", key.pin, key.name)
    keep = checkpoints and checkpoints.save
    outbound = Outbound(encoder or RewindingEncoder(), cap, name=key.name, keep=keep)
    return Uplink(address, key, outbound, notify, checkpoints)


def deliver(dialer, frame):
    dialer.offer(frame)
    dialer.flush(PATIENCE)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_base(packet):
    return read_header(packet).parent is None


def error(shown, frame):
    return abs(shown.y - frame.y.astype(int)).mean()
