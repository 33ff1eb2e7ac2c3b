"""Events and health, between real ends on loopback."""

import io
import threading
import time
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from ends import KEY, until
from PIL import Image
from visitors import next_event, stay_empty, visit

from streamer import Receiver, Sender, StreamerError
from streamer.bench.channel import NetworkPath
from streamer.bench.relay import Relay
from streamer.link.transport.address import Address


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("STREAMER_KEY", KEY.export())


def fetch(receiver, route, data=None):
    with build_opener(ProxyHandler({})).open(Request(receiver.view_url + route, data)) as answer:
        return answer.read().decode()


def test_reading_events_wakes_no_camera_and_a_visit_comes_with_its_visitor():
    with (
        Receiver("127.0.0.1:0") as receiver,
        Sender(receiver.address, name="gate", on_motion=True) as sender,
    ):
        stay_empty(sender)
        assert receiver.read_event(20).kind == "online"
        events = []
        (reading := threading.Thread(target=lambda: events.append(receiver.read_event(20)))).start()
        stay_empty(sender, 20)
        assert (receiver.statistics()["gate"].limit, receiver.statistics()["gate"].frames) == (
            "idle",
            1,
        )
        visit(sender)
        reading.join()
        with pytest.raises(TimeoutError):
            receiver.read_event(0.05)
    (event,) = events
    assert (event.kind, event.name, event.late, event.url) == ("motion", "gate", False, None)
    assert abs(event.time.timestamp() - time.time()) < 60
    coat = np.asarray(Image.open(io.BytesIO(event.jpeg)).convert("L"))[64:120] > 200
    assert coat.all(0).sum() >= 28  # Of its 32 columns.
    assert receiver.read_event().kind == "offline"
    with pytest.raises(EOFError):
        receiver.read_event()


def test_a_visit_during_an_outage_is_told_late_with_its_picture(tmp_path):
    with (
        Receiver("127.0.0.1:0", outputs=[tmp_path / "rec/{name}.fsv"], segment=60) as receiver,
        Relay(Address.parse(receiver.address), NetworkPath(loss=1)) as relay,
        Sender(str(relay.address), name="gate", keep=tmp_path / "card") as sender,
    ):
        visit(sender, 60)  # In at one side, and out at the other.
        stay_empty(sender, 70)
        restored_at, relay.path = time.time(), NetworkPath()
        stay_empty(sender, 20)
        event = next_event(receiver, "motion")
    assert event.late and event.time.timestamp() < restored_at - 3
    assert (np.asarray(Image.open(io.BytesIO(event.jpeg)).convert("L"))[64:120] > 200).all(0).any()


def test_an_idle_camera_needs_no_attention_until_its_source_dies(monkeypatch):
    monkeypatch.setattr("streamer.services.health.condition.STEADY", 0)
    with (
        Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver,
        Sender(receiver.address, name="gate", on_motion=True) as sender,
    ):
        stay_empty(sender)
        next_event(receiver, "online")
        assert 'streamer_needs_attention{camera="gate"} 0.0' in fetch(receiver, "metrics")
        monkeypatch.setattr("streamer.sender.monitor.STALL", 1)
        assert (
            next_event(receiver, "fault").text == "'gate' has a fault: its source gives no picture"
        )
        metrics = fetch(receiver, "metrics")
        assert 'streamer_needs_attention{camera="gate"} 1.0' in metrics
        assert 'streamer_fault{camera="gate",component="source"} 1.0' in metrics
        assert list(sender.statistics().faults) == ["source"]
        stay_empty(sender)
        assert "no more trouble" in next_event(receiver, "online").text


def test_cameras_and_the_pages_rates_outlast_a_restart_until_they_are_forgotten(monkeypatch):
    monkeypatch.setattr("streamer.services.health.condition.OFFLINE_AFTER", 1)
    with Receiver("127.0.0.1:0", view="127.0.0.1:0") as receiver:
        for name in "dead", "gate", "robot":
            with Sender(receiver.address, name=name) as sender:
                stay_empty(sender, 1)
        fetch(receiver, "rate?camera=gate&bitrate=50000", b"")
        receiver.set_rate("robot", fps=2)
    with Receiver("127.0.0.1:0", view="127.0.0.1:0", deny=["robot"]) as receiver:
        assert not receiver.statistics() and list(receiver.statistics(remembered=True)) == [
            "dead",
            "gate",
        ]
        assert 'streamer_needs_attention{camera="dead"} 1.0' in fetch(receiver, "metrics")
        assert next_event(receiver, "offline").name == "dead"
        with Sender(receiver.address, name="gate") as sender:
            until(lambda: sender._pipeline.camera.outbound.wire.path.cap == 50e3)
            with pytest.raises(StreamerError, match="is connected"):
                receiver.forget("gate")
        receiver.forget("dead")
        with pytest.raises(StreamerError, match="no camera named"):
            receiver.forget("dead")
    with Receiver("127.0.0.1:0") as receiver:
        assert list(receiver.statistics(remembered=True)) == ["gate"]


def test_a_spent_plan_is_the_cameras_last_word():
    with (
        Receiver("127.0.0.1:0") as receiver,
        Sender(receiver.address, name="gate", data_plan="10G/month") as sender,
    ):
        stay_empty(sender)
        until(lambda: "gate" in receiver.statistics() and receiver.statistics()["gate"].plan_bytes)
        figures, spending = receiver.statistics()["gate"], sender._pipeline.camera.outbound.spending
        start, end = spending.plan.period(time.time())
        assert figures.plan_bytes == 10e9
        assert figures.plan_allowance_bytes == pytest.approx(
            10e9 * (end - time.time()) / (end - start), abs=1e6
        )
        sender._uplink._tell(lambda: spending.update(time.monotonic(), 10**10))
        while "is spent" not in next_event(receiver, "plan").text:
            pass
        until(lambda: not sender.connected)
        assert list(receiver.statistics()["gate"].faults) == ["plan"]
        sender._abandon()
