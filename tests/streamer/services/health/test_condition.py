"""A camera's condition at the receiver, in virtual time."""

from dataclasses import replace

from streamer.link.video.statistics import Meter
from streamer.link.wire.capabilities import Peer
from streamer.link.wire.records import Health
from streamer.services.health.condition import Condition


class Watched:
    def __init__(self, offers=("health",)):
        self.condition, self.now, self.peer = Condition("gate", 0), 0, Peer.of(1, b"", offers)
        self.figures = Meter("gate").read(False, 0)
        self.connect()

    def connect(self, **faults):
        self.condition.start_session(self.peer, self.now)
        if faults:
            self.say(**faults)

    def say(self, **faults):
        self.condition.handle_record(Health(1, faults), self.now)

    def run(self, seconds, every=0.5, **figures):
        """With a frame `every` so often. Returns the news."""
        news = []
        for _ in range(round(2 * seconds)):
            self.now += 0.5
            frames = self.figures.frames + bool(every and self.now % every == 0)
            self.figures = replace(self.figures, **{"connected": True, "frames": frames} | figures)
            news += self.condition.review(self.figures, None, self.now, 1e9 + self.now)
        return news

    def kinds(self, *arguments, **figures):
        return [each.kind for each in self.run(*arguments, **figures)]


def test_a_short_silence_is_no_news_and_a_long_one_is():
    camera = Watched()
    assert camera.kinds(5) == ["online"]
    assert camera.kinds(8, 0, connected=False) + camera.kinds(5) == []
    (news,) = camera.run(3600, 0, connected=False)
    assert news[:2] == ("offline", "'gate' is offline: it has not been heard for 10.0 s")
    assert camera.kinds(5) == ["online"]


def test_a_camera_that_keeps_calling_with_a_wrong_password_is_one_fault():
    camera, kinds = Watched(), []
    for _ in range(20):
        camera.connect(source="401")
        kinds += camera.kinds(0.5, 0, connected=False) + camera.kinds(60, 0, connected=False)
    assert kinds == ["fault"] and camera.condition.faults == {"source": "401"}
    camera.connect()
    camera.say()
    assert camera.kinds(20) == ["online"]


def test_a_fault_is_not_called_mended_for_a_restart_or_while_the_camera_is_away():
    camera = Watched()
    camera.say(card="read-only")
    assert camera.kinds(10) == ["online", "fault"]
    camera.say()
    assert camera.kinds(2) + camera.kinds(9, 0, connected=False) + camera.kinds(2) == []
    camera.say(card="read-only")
    assert camera.kinds(60) == []
    camera.say()
    assert [each.text for each in camera.run(6)] == ["'gate' has no more trouble with its card"]


def test_a_cause_that_keeps_changing_is_told_only_a_few_times():
    camera, kinds = Watched(), []
    for number in range(100):
        camera.say(source=f"error {number}")
        kinds += camera.kinds(1, 0)
    assert kinds == ["fault"] * 4


def test_each_piece_of_a_plans_news_comes_once_a_period():
    camera = Watched()

    def news(used, limit):
        return [
            e.text
            for e in camera.run(30, plan_used_bytes=used, plan_allowance_bytes=10**9, limit=limit)
            if e.kind == "plan"
        ]

    assert news(10**8, "nothing") == []
    assert news(2 * 10**8, "plan") == ["'gate' is held back by its data plan: 200 MB of 1 GB used"]
    assert news(3 * 10**8, "nothing") + news(4 * 10**8, "plan") == []
    assert len(news(95 * 10**7, "plan")) == 1
    assert len(news(10**6, "plan")) == 1


def test_an_older_sender_is_found_stalled_but_not_while_it_is_idle_or_slow():
    camera = Watched(offers=())
    assert camera.kinds(600, 60, limit="idle") == ["online"]
    assert camera.kinds(50, 0, limit="idle") + camera.kinds(10, 5, limit="nothing") == []
    assert camera.kinds(120, 12) + camera.kinds(300, 100, limit="plan") == []
    assert camera.kinds(10, limit="nothing") + camera.kinds(20, 0) == ["fault"]
    assert camera.kinds(10) + camera.kinds(80, 0, limit="idle") == ["online", "fault"]
