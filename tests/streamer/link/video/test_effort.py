from itertools import pairwise

import numpy as np
from scenes import passing_frames
from simulation import Simulation, looped

from codec.analysis.presets import MAX_HASTE
from streamer.link.video.effort import Effort


def hastes(seconds_by_haste, duration, effort=None, start=0):
    effort, found = effort or Effort(), []
    for now in np.arange(start, start + duration, 0.04):
        effort.note(seconds_by_haste[effort.haste], 0.04, now)
        found.append(effort.haste)
    return found


def test_one_slow_frame_changes_nothing():
    effort = Effort()
    effort.note(1.5, 0.04, 0)
    assert set(hastes([0.01] * 4, 5, effort)) == {0}


def test_it_hastens_no_more_than_it_must():
    assert hastes([0.045, 0.03, 0.025, 0.02], 20)[50:] == [1] * 450


def test_a_wrong_return_is_tried_ever_more_seldom():
    found = hastes([0.05, 0.02, 0.02, 0.02], 300)
    assert sum(before > after for before, after in pairwise(found)) < 15


def test_a_slow_sender_searches_less_keeps_its_frames_and_recovers():
    class Board(Simulation):
        @property
        def coding_time(self):
            return 0.06 / (1 + self.encoder.haste / 2) if self.now < 8 else 0.01

        @coding_time.setter
        def coding_time(self, _):
            pass

    frames, seen = looped(list(passing_frames(96, 64, 20)), 20), []
    board = Board(quality=45)
    for second in (7, 19):
        board.at(second, lambda: seen.append(board.encoder.haste))
    board.run(frames)
    assert 0 < seen[0] <= MAX_HASTE and seen[1] == 0
    assert board.figures(frames, 3, 8)["shown"] > 0.99
