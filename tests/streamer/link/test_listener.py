"""Real dialers and listeners over the loopback interface."""

import socket
import threading
from dataclasses import replace
from queue import Queue

import numpy as np
import pytest

from codec import Encoder
from codec.agreed import AgreedBase
from streamer.errors import StreamerError
from streamer.link.address import Address, bind
from streamer.link.dialer import Dialer
from streamer.link.keys import Key
from streamer.link.listener import Listener, RefusedError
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


def dial(address, key=None, **options):
    return Dialer(address, key or KEY.camera("yard"), Encoder(rewindable=True), **options)


def deliver(dialer, frame):
    dialer.offer(frame)
    dialer.flush(PATIENCE)


def test_named_cameras_share_a_port_and_leave_no_thread():
    albums, threads = {}, set(threading.enumerate())
    with listen(albums) as listener:
        address = listener.address
        with dial(address) as yard, dial(address, KEY.camera("gate")) as gate:
            for frame in FRAMES:
                deliver(yard, frame)
                deliver(gate, replace(frame, y=255 - frame.y))
        assert all(album.endings.get(timeout=PATIENCE) for album in albums.values())
    assert [len(albums[name].frames) for name in ("yard", "gate")] == [4, 4]
    assert np.abs(albums["yard"].frames[-1].y - FRAMES[-1].y.astype(int)).mean() < 5
    assert np.abs(albums["gate"].frames[-1].y - (255 - FRAMES[-1].y.astype(int))).mean() < 5
    assert set(threading.enumerate()) <= threads


def test_ipv6():
    try:
        listener = listen(albums := {}, host="::1")
    except StreamerError:
        pytest.skip("this machine has no IPv6 loopback")
    with listener, dial(listener.address) as dialer:
        deliver(dialer, FRAMES[0])
    assert len(albums["yard"].frames) == 1


@pytest.mark.parametrize(
    "key",
    [
        replace(KEY.camera("yard"), pin=Key.generate().camera("yard").pin),
        replace(KEY.camera("yard"), name="gate"),
    ],
    ids=["a good token is withheld from another receiver", "a token serves no other name"],
)
def test_wrong_keys_are_refused(key):
    albums, log = {}, Queue()
    with listen(albums, notify=log.put) as listener, dial(listener.address, key) as dialer:
        with pytest.raises(StreamerError, match="wrong key"):
            deliver(dialer, FRAMES[0])
        assert "wrong key" in log.get(timeout=PATIENCE)
    assert not albums


def test_a_newer_sender_replaces_the_older():
    with listen(albums := {}) as listener, dial(listener.address) as older:
        deliver(older, FRAMES[0])
        with dial(listener.address) as newer:
            deliver(newer, FRAMES[1])
            with pytest.raises(StreamerError, match="replaced"):
                deliver(older, FRAMES[2])
    assert [frame.timestamp for frame in albums["yard"].frames] == [0, 0.04]


def test_a_restarted_receiver_is_found_again():
    with listen({}) as first, dial(first.address) as dialer:
        deliver(dialer, FRAMES[0])
        first.stop()
        first.wait(PATIENCE)
        with listen(albums := {}, first.address.port):
            deliver(dialer, FRAMES[1])
    assert albums["yard"].frames[-1].timestamp == 0.04


def test_a_silent_receiver_exhausts_the_senders_patience():
    with bind(Address("127.0.0.1", 0)) as mute, dial(Address.of(mute.getsockname())) as dialer:
        dialer.offer(FRAMES[0])
        with pytest.raises(StreamerError, match="not delivered"):
            dialer.flush(0.1)


def test_junk_does_not_disturb_a_stream():
    junk = np.random.default_rng(0)
    stranger = socket.socket(type=socket.SOCK_DGRAM)
    with stranger, listen(albums := {}) as listener, dial(listener.address) as dialer:
        for frame in FRAMES:
            for size in 0, 1, 40, 1200, 1500:
                stranger.sendto(junk.bytes(size), listener.address)
            deliver(dialer, frame)
    assert len(albums["yard"].frames) == 4


def test_a_refusal_reaches_the_sender():
    def refuse(name):
        raise RefusedError("no room")

    listener = Listener(bind(Address("127.0.0.1", 0)), KEY, refuse)
    with listener, dial(listener.address) as dialer, pytest.raises(StreamerError, match="no room"):
        deliver(dialer, FRAMES[0])


def test_a_failed_sink_stops_the_listener():
    class Full(Album):
        def write(self, frame, packet, decoder):
            raise StreamerError("the disk is full")

    with listen({"yard": Full()}) as listener, dial(listener.address) as dialer:
        dialer.offer(FRAMES[0])
        with pytest.raises(StreamerError, match="disk is full"):
            listener.wait(PATIENCE)


@pytest.mark.parametrize(
    ("ours", "theirs", "complaint"),
    [
        (0, 0, None),
        (0, 3, "different"),
        (0, None, "only the sender"),
        (None, 0, "only the receiver"),
    ],
)
def test_an_agreed_base_is_used_only_if_both_ends_have_it(ours, theirs, complaint):
    ours, theirs = (None if i is None else AgreedBase(FRAMES[i]) for i in (ours, theirs))
    albums, said, heard = {}, [], []
    with listen(albums, notify=heard.append, base=theirs) as listener:
        encoder = Encoder(rewindable=True, base=ours)
        with Dialer(listener.address, KEY.camera("yard"), encoder, notify=said.append) as dialer:
            deliver(dialer, FRAMES[0])
    assert np.abs(albums["yard"].frames[0].y - FRAMES[0].y.astype(int)).mean() < 5
    assert (len(albums["yard"].packets[0]) < 100) == (complaint is None)
    for lines in (said, heard):
        assert [complaint in line for line in lines if "--base" in line] == [True] * bool(complaint)
