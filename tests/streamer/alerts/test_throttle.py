import re
from datetime import UTC, datetime

from streamer import Event
from streamer.alerts.throttle import Throttle


def run(events, seconds):
    """`events` gives a second's kind and name, if it has any."""
    throttle, sent = Throttle(), []
    for now in range(seconds):
        if what := events(now):
            event = Event(kind=what[0], name=what[1], time=datetime.now(UTC), text=what[0])
            sent += ((now, each) for each in throttle.admit(event, now))
        sent += ((now, each) for each in throttle.release(now))
    return sent


def test_a_busy_road_gives_a_few_messages_that_count_every_visit_and_hold_up_no_other_camera():
    def road(now):
        return (
            ("motion", "gate")
            if now == 50_001
            else now % 5 == 0 and now < 86_400 and ("motion", "road")
        )

    sent = run(road, 91_000)
    counts = [1 + int("".join(re.findall(r"\d", each.text)) or 0) for _, each in sent]
    assert len(sent) < 50 and sum(counts) == 86_400 // 5 + 1
    assert [now for now, each in sent if each.name == "gate"] == [50_001]


def test_the_visits_of_an_ordinary_day_all_go_at_once():
    times = [*range(0, 90, 30), *range(3600, 40_000, 2400)]
    assert [now for now, _ in run(lambda now: now in times and ("motion", "gate"), 40_000)] == times


def test_a_flapping_link_ends_on_its_true_state():
    def flapping(now):
        return now < 3600 and now % 15 == 0 and (["offline", "online"][now // 15 % 2], "gate")

    sent = run(flapping, 8000)
    assert len(sent) <= 22 and sent[-1][1].kind == "online"
