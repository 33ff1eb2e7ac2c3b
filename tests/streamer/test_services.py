"""Metadata, messages, rates and demand between a real Sender and Receiver."""

import numpy as np
import pytest
from ends import KEY, PATIENCE, until
from scenes import psnr, texture

from streamer import Receiver, Recording, Sender, StreamerError

PICTURE = texture(48, 64, 0)
VALUES = [{"a": [1, 2.5, None, "é\n\ud800"]}, 0, False, "", [], None, "x" * 16_000]


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())


def refuses(kind, cause, call, *arguments, **options):
    with pytest.raises(kind, match=cause):
        call(*arguments, **options)


@pytest.mark.parametrize("options", [{}, {"half_size": True, "latency": 0.1}])
def test_metadata_comes_out_with_its_very_frame_and_is_kept(tmp_path, run_streamer, options):
    with (
        Receiver("127.0.0.1:0", outputs=[tmp_path / "a.fsv"]) as receiver,
        Sender(receiver.address, keep=tmp_path / "card", **options) as sender,
    ):
        for value in VALUES:
            sender.send(PICTURE, metadata=value)
            assert repr(receiver.read(PATIENCE).metadata) == repr(value)
    run_streamer("decode", "a.fsv", "b.fsv")
    for name in "a.fsv", "b.fsv", "card":
        assert [frame.metadata for frame in Recording(tmp_path / name)] == VALUES


def test_what_json_cannot_hold_or_is_too_large_is_refused_at_once():
    loop = []
    loop.append(loop)
    with Sender("127.0.0.1:9") as sender:
        for call in sender.send_message, lambda value: sender.send(PICTURE, metadata=value):
            for value in b"x", {1}, np.complex64(1):
                refuses(TypeError, "JSON value", call, value)
            for value in float("nan"), loop, "x" * 70_000:
                refuses(ValueError, "JSON", call, value)
        waiting = sender.send_message(1)
        sender._close(linger=False)
    assert "was closed" in str(waiting.exception(0))
    refuses(EOFError, None, sender.read_message)
    refuses(StreamerError, None, sender.send_message, 1)


def test_programs_talk_both_ways():
    with Receiver("127.0.0.1:0") as receiver:
        refuses(StreamerError, "no camera", receiver.send_message, "robot", 1)
        refuses(TimeoutError, None, receiver.read_message, 0)
        with Sender(receiver.address, name="robot") as sender:
            for value in VALUES:
                sender.send_message(value)
                assert receiver.read_message(PATIENCE) == ("robot", value)
                receiver.send_message("robot", [value]).result(PATIENCE)
                assert sender.read_message(PATIENCE) == [value]
            for number in range(1000):
                sender.send_message(number)
        assert [receiver.read_message(0)[1] for _ in range(1000)] == list(range(1000))
        receiver.send_message("robot", "for its next run")
        with Sender(receiver.address, name="robot") as sender:
            assert sender.read_message(PATIENCE) == "for its next run"
    refuses(EOFError, None, receiver.read_message)


def test_the_receiver_changes_the_rate_but_never_past_the_cameras_cap():
    def score():
        sender.send(picture := texture(48, 64, next(seeds)))
        return psnr(receiver.read(PATIENCE).grey(), picture)

    seeds = iter(range(10**6))
    with (
        Receiver("127.0.0.1:0") as receiver,
        Sender(receiver.address, name="a", bitrate=2e6, quality=30) as sender,
    ):
        path = lambda: sender._pipeline.camera.outbound.wire.path  # noqa: E731
        assert score() < 40
        receiver.set_rate("a", bitrate=np.float32(1e6))
        until(lambda: path().cap == 1e6)
        receiver.set_rate("a", bitrate=9e6, quality=100)
        until(lambda: score() > 90)
        assert path().cap == 2e6 == sender.bitrate
        receiver.set_rate("a")
        until(lambda: score() < 40)
        for wrong in {"bitrate": 5}, {"quality": 101}, {"fps": 0}, {"fps": float("nan")}:
            refuses(ValueError, None, receiver.set_rate, "a", **wrong)


def test_a_program_wakes_a_camera_and_a_recording_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.services.demand.interest.LINGER", 0.2)

    def is_idle():
        sender.send(PICTURE)
        return "a" in receiver.statistics() and receiver.statistics()["a"].limit == "idle"

    def reads():
        sender.send(PICTURE)
        try:
            return receiver.read(0.05).timestamp > 0
        except TimeoutError:
            return False

    with (
        Receiver("127.0.0.1:0", outputs=[tmp_path / "a.fsv"]) as receiver,
        Sender(receiver.address, name="a", on_demand=True) as sender,
    ):
        until(
            lambda: (
                is_idle()
                and receiver.statistics()["a"].frames
                and receiver.statistics()["a"].seconds > 0.5
            )
        )
        assert receiver.statistics()["a"].frames == 1
        until(reads)
        until(lambda: not is_idle())
        until(is_idle)
