from dataclasses import replace

import numpy as np
import pytest
from scenes import passing_frames

from codec import Encoder
from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder
from streamer.link.video.playout import Playout
from streamer.link.wire.bundle import Bundle, Delivery
from streamer.receiver import inbox as module
from streamer.receiver.inbox import Inbox


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(module, "time", clock := Clock())
    return clock


def camera(inbox, name):
    encoder, decoder, sink = Encoder(), OpenDecoder(), inbox.open(name)
    for frame in passing_frames(160, 96, 99):
        packet = encoder.encode(frame)
        yield sink.write(decoder.decode(packet), packet, decoder)


def drain(inbox):
    return [
        (each.name, round(25 * each.frame.timestamp))
        for each in iter(lambda: inbox.take(list), None)
    ]


def test_a_waiting_reader_gets_all_of_a_burst_and_cameras_take_turns(clock):
    inbox = Inbox()
    a, b = camera(inbox, "a"), camera(inbox, "b")
    assert drain(inbox) == []
    for each in a, a, a, b:
        next(each)
    assert drain(inbox) == [("a", 0), ("b", 0), ("a", 1), ("a", 2)]


def test_a_slow_reader_gets_the_newest_with_all_that_changed_meanwhile(clock):
    inbox = Inbox()
    next(a := camera(inbox, "a"))
    first = inbox.take(list)
    for _ in range(9):
        clock.now += 0.04
        next(a)
    second = inbox.take(list)
    assert second.frame.timestamp == pytest.approx(9 / 25)
    differs = (first.frame.y != second.frame.y).reshape(6, 16, 10, 16).any((1, 3))
    assert first.changed.all()
    assert not second.changed.all()
    assert np.all(second.changed >= differs)
    assert drain(inbox) == []


def test_changes_in_a_frame_that_the_link_withheld_are_not_missed():
    inbox, encoder = Inbox(), RewindingEncoder()
    playout = Playout(OpenDecoder(), inbox.open("a"))

    def play(frame):
        packet = encoder.encode(frame)
        assert playout.play(Delivery(Bundle([packet]), 0))
        return packet, inbox.take(list)

    first, *_, moved = passing_frames(160, 96, 9)
    base, _ = play(first)
    encoder.confirm(read_header(base).number)
    _, shown = play(moved)
    encoder.rewind()
    assert play(replace(first, timestamp=moved.timestamp))[1] is None
    _, after = play(replace(first, timestamp=1))
    differs = (shown.frame.y != after.frame.y).reshape(6, 16, 10, 16).any((1, 3))
    assert differs.any()
    assert np.all(after.changed >= differs)
