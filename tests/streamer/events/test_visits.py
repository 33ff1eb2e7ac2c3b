"""Which frames make an event, and which of them is its picture."""

import io
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from segments import EPOCH, greys, level_at, record

from codec import Frame, VideoFormat
from streamer import Recording
from streamer.events.picture import jpeg_of
from streamer.events.visits import Visits
from streamer.link.wire.side_data import SideData, pack_mask, with_side


def live(visits, frames):
    """Each sighting, with when it was told of."""
    told = []
    for frame in frames:
        visits.note_live(frame, now := frame.timestamp)
        told += ((each, now) for each in visits.take_due(now))
    return told


def late(visits, frames):
    return list(filter(None, (visits.note_late(each, EPOCH, 0) for each in [*frames, None])))


def test_events_are_those_of_the_timeline_and_each_is_prompt(tmp_path):
    moves = [(2, 4), (6, 7), (12, 12.04), (20, 40), (50, 50.04), (52, 52.04), (60, 60.4)]
    frames = list(greys(0, 70, moves, rate=25))
    listed = Recording(record(tmp_path, "yard", frames, segment=100)).events()
    told = live(Visits(), frames)
    assert [each.date - EPOCH for each, _ in told] == pytest.approx([2, 20, 50, 60])
    assert [each.date for each, _ in told] == pytest.approx(
        [a.timestamp() for a, _ in listed], abs=1e-3
    )
    assert [now for _, now in told] == pytest.approx([3.2, 21.2, 52, 61.2], abs=0.05)
    assert [each.date for each in late(Visits(), frames)] == [each.date for each, _ in told]


def test_the_picture_has_the_visitor_whole_and_not_cut_by_the_edge():
    frames = []
    for frame, left in zip(greys(0, 2), [-2, -1, 0, 1, 6, 7, 8, 9, 9, 9]):
        mask = np.zeros((6, 8), bool)
        mask[2:4, max(left, 0) : left + 3] = True
        frames.append(with_side(frame, SideData(b"reel", pack_mask(mask))))
    ((sighting, _),) = live(Visits(), frames)
    assert sighting.frame.timestamp == sighting.lead == 0.6


def test_a_slow_camera_makes_one_event_of_one_visit():
    frames = [
        with_side(frame, frame.side._replace(since=frame.timestamp - 5))
        for frame in greys(0, 40, [(10, 30)], rate=0.2)
    ]
    visits = Visits()
    visits.note_live(frames[2], 10)
    assert len(visits.take_due(11.3)) == 1  # No later frame is waited for.
    assert not live(visits, frames[3:])


def test_backfill_tells_only_of_visits_that_were_missed():
    visits, moves = Visits(), [(8, 13), (18, 22), (28, 33)]
    told = live(visits, [*greys(0, 10, moves), *greys(30, 40, moves)])
    assert [each.date - EPOCH for each, _ in told] == [8, 30]
    filled = late(visits, greys(20, 30, moves)) + late(visits, greys(10, 20, moves))
    assert [(each.date - EPOCH, each.is_late) for each in filled] == [(20, True)]
    assert len(late(visits, greys(8, 13, moves, reel=b"other"))) == 1


def test_the_jpeg_has_the_pictures_level_and_square_pixels():
    (frame,) = greys(10, 10.2)
    format = VideoFormat(full_range=True, pixel_aspect=Fraction(2))
    picture = Image.open(io.BytesIO(jpeg_of(Frame(frame.y, frame.u, frame.v, 0, format), None)))
    assert picture.size == (128, 48) and abs(np.mean(picture) - level_at(10)) < 1
