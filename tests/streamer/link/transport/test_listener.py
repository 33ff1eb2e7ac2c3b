"""Real dialers and listeners over the loopback interface."""

import gc
import threading
import time
from dataclasses import replace
from pathlib import Path
from queue import Queue

import numpy as np
import pytest
from ends import FRAMES, KEY, PATIENCE, Album, deliver, dial, listen, until

from codec.bitstream.agreed import AgreedBase
from codec.rewinding import RewindingEncoder
from streamer.errors import RefusedError, StreamerError
from streamer.link.delivery.redundancy import _parity_share
from streamer.link.transport.address import Address, bind
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.keys import Key
from streamer.link.transport.listener import Listener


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


def test_two_senders_that_greet_at_once_are_both_answered(cache, monkeypatch):
    monkeypatch.setattr(CheckpointCache, "load", lambda shelf, digests: time.sleep(0.3))
    monkeypatch.setattr("streamer.link.transport.call.ANSWER_TIMEOUT", 10 * PATIENCE)
    log = []
    with (
        listen({}, cache=cache, notify=log.append) as listener,
        dial(listener.address),
        dial(listener.address),
    ):
        until(lambda: sum("connected from" in line for line in log) == 2)
    assert "replaced" in log[1]


def test_many_links_leave_no_thread_socket_or_memory(cache):
    def use():
        _parity_share.cache_clear()  # It is bounded, and fills as round trips vary.
        gc.collect()
        return threading.active_count(), len([*Path("/dev/fd").iterdir()]), len(gc.get_objects())

    def run(times):
        for _ in range(times):
            with (
                listen(albums := {}, cache=cache) as listener,
                dial(listener.address, cache=cache) as dialer,
            ):
                dialer.offer(FRAMES[0])
                until(lambda: albums and albums["yard"].frames)

    run(5)
    before = use()
    run(100)
    threads, files, objects = use()
    assert threads <= before[0]
    assert files <= before[1]
    assert objects < before[2] + 100


def test_a_refusal_reaches_the_sender():
    def refuse(name):
        raise RefusedError("no room")

    listener = Listener(bind(Address("127.0.0.1", 0)), KEY, refuse)
    with listener, dial(listener.address) as dialer, pytest.raises(StreamerError, match="no room"):
        deliver(dialer, FRAMES[0])


def test_an_error_in_one_session_is_named_and_harms_no_other_camera():
    class FailsOnce(Album):
        has_failed = False

        def write(self, frame, packet, decoder):
            if not self.has_failed:
                self.has_failed = True
                raise KeyError("a bug")
            super().write(frame, packet, decoder)

    albums, failures = {"yard": FailsOnce()}, Queue()
    with (
        listen(albums, on_failure=failures.put) as listener,
        dial(listener.address, KEY.camera("gate")) as gate,
        dial(listener.address) as yard,
    ):
        deliver(gate, FRAMES[0])
        yard.offer(FRAMES[0])
        failure = failures.get(timeout=PATIENCE)
        assert "'yard'" in failure and "KeyError('a bug')" in failure
        deliver(gate, FRAMES[1])
        assert albums["gate"].endings.empty() and len(albums["gate"].frames) == 2
        deliver(yard, FRAMES[1])  # It has dialled again.
    assert albums["yard"].frames and failures.empty()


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
        encoder = RewindingEncoder(base=ours)
        with dial(listener.address, encoder=encoder, notify=said.append) as dialer:
            deliver(dialer, FRAMES[0])
    assert np.abs(albums["yard"].frames[0].y - FRAMES[0].y.astype(int)).mean() < 5
    assert (len(albums["yard"].packets[0]) < 100) == (complaint is None)
    for lines in (said, heard):
        assert [complaint in line for line in lines if "--base" in line] == [True] * bool(complaint)


def test_a_camera_past_the_limit_is_refused_and_old_names_are_forgotten(monkeypatch):
    monkeypatch.setattr("streamer.link.transport.listener.MAX_CAMERAS", 1)
    monkeypatch.setattr("streamer.link.transport.listener.MAX_METERS", 2)
    with listen({}) as listener:
        with dial(listener.address) as yard:
            deliver(yard, FRAMES[0])
            with (
                dial(listener.address, KEY.camera("extra")) as extra,
                pytest.raises(StreamerError, match="1 cameras, which is its limit"),
            ):
                deliver(extra, FRAMES[0])
        for name in ("gate", "roof"):
            until(lambda: not listener._places)
            with dial(listener.address, KEY.camera(name)) as dialer:
                deliver(dialer, FRAMES[0])
        assert [each.name for each in listener.statistics()] == ["gate", "roof"]
