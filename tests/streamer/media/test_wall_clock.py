from types import SimpleNamespace

from streamer.media import wall_clock
from streamer.media.scene import generated_scene

(FRAME,) = generated_scene(8, 8, 1)


def test_the_date_changes_when_the_clock_is_set_or_has_drifted_and_at_no_other_time(monkeypatch):
    clock = wall_clock.WallClock()

    def start_time(monotonic, wall, origin):
        now = SimpleNamespace(monotonic=lambda: monotonic, time=lambda: wall)
        monkeypatch.setattr(wall_clock, "time", now)
        return clock.date(FRAME, origin).format.start_time

    assert start_time(30, 1030, 20) == 1020
    assert start_time(40, 1040.3, 19.5) == 1020
    assert start_time(50, 1_900_000_050, 20) == 1_900_000_020
    assert start_time(50.1, 1_900_000_050.1, 17) == 1_900_000_020  # Not twice in a moment.
    assert start_time(60, 1_900_000_060, 17) == 1_900_000_017
