import pytest

from streamer.sender.scenery_hint import SceneryHint


def hints(size_at, moves_at, first_sent=0):
    """For a minute at 10 frames a second."""
    hint, total, said = SceneryHint(), 0, []
    for now in (index / 10 for index in range(600)):
        total += size_at(now) * (now >= first_sent)
        if line := hint.note(total, moves_at(now), now):
            said.append((now, line))
    return said


@pytest.mark.parametrize("first_sent", [0, 30])
def test_dear_scenery_is_mentioned_once(first_sent):
    ((when, line),) = hints(lambda now: 2500, lambda now: False, first_sent)
    assert 10 < when - first_sent < 15
    assert line.startswith("100% of the bytes, 20") and "--focus" in line


@pytest.mark.parametrize(
    ("size_at", "moves_at"),
    [
        (lambda now: 50_000 if now < 3 else 20, lambda now: False),
        (lambda now: 2500, lambda now: now % 10 < 6),
    ],
    ids=["a clean sensor", "a busy road"],
)
def test_nothing_is_said_where_focus_would_save_little(size_at, moves_at):
    assert not hints(size_at, moves_at)
