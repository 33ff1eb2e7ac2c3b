"""Kept video over the simulated link."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from deployment import EPOCH, NAME, Deployment, frames_of, stored
from scenes import passing_frames, psnr, still_frame
from simulation import hungry, looped, outage

from codec import Encoder
from codec.bitstream.header import VERSION_2_TOOLS
from streamer.archive.library import Library
from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.link.wire.records import FetchRequest, KeptFrame
from streamer.media.fsv import layout
from streamer.media.scene import generated_scene
from streamer.recording import Outputs
from streamer.services.backfill.transfer import Transfer

ROOMY = NetworkPath(2e6, 0.03, 0.005)


@cache
def scene(seconds, rate=10):
    return looped(list(generated_scene(96, 64, 50, rate=rate)), seconds, rate)


def test_fills_are_filed_under_their_true_times_and_a_set_clock_redates_its_reel(tmp_path):
    run = Deployment(ROOMY, changes=outage(ROOMY, 0, 8), folder=tmp_path)
    run.at(11, run.set_clock, EPOCH + 7200)
    history = run.play(scene(14))
    ((start, end),) = history.spans
    assert (round(start - EPOCH), round(end - EPOCH), history.gaps) == (7200, 7214, [])
    assert [path for path in (tmp_path / "rec" / NAME).iterdir() if path.name.startswith("2030")]


def test_an_older_receiver_gets_fills_and_closer_looks_in_its_own_version(tmp_path):
    run = Deployment(ROOMY, changes=outage(ROOMY, 2, 6), folder=tmp_path)
    run.outbound.encoder.allow(VERSION_2_TOOLS)
    run.at(12, run.look, 9, 11)
    history = run.play(scene(16))
    assert history.closer and not history.gaps
    for folder, version in ("rec", 2), ("card", 3):
        heads = [path.read_bytes() for path in (tmp_path / folder).rglob("*.fsv")]
        assert {layout.unpack(head, 0)[0].version for head in heads} == {version}


def test_what_the_camera_no_longer_has_is_marked_as_lost_and_not_asked_for_again(tmp_path):
    run = Deployment(
        ROOMY, changes=outage(ROOMY, 2, 12), folder=tmp_path, options={"keep_size": 100_000}
    )
    history = run.play(hungry(16))
    ((start, end, is_lost, _),) = history.gaps
    assert is_lost and 1.5 < start - EPOCH < 2.5 and 10 < end - EPOCH < 14.5
    assert sum(path.stat().st_size for path in (tmp_path / "card").rglob("*.fsv")) <= 100_000


def test_what_was_removed_at_the_receiver_is_not_fetched_again(tmp_path):
    run = Deployment(ROOMY, folder=tmp_path, segment=5)
    run.at(24, lambda: min((tmp_path / "rec").rglob("*.fsv"), key=os.path.getmtime).unlink())
    run.at(26, run.restart_receiver)
    history = run.play(scene(30))
    assert 4.9 < history.spans[0][0] - EPOCH < 5.1 and len(history.spans) == 1


def test_a_frame_rate_that_fell_to_fit_the_link_is_no_gap(tmp_path):
    run = Deployment(NetworkPath(delay=0.02), 10e3, 100, folder=tmp_path)
    history = run.play(scene(30))
    assert np.median(np.diff([each.timestamp for each in run.shown])) > 1
    assert not history.gaps and len(frames_of(history.parts)) < len(run.shown) + 10


@pytest.mark.parametrize(
    ("path", "cap", "quality"),
    [
        (NetworkPath(128e3, 0.1, 0.02), 100e3, None),
        (NetworkPath(400e3, 0.03, queue=0.5), None, None),
        (NetworkPath(400e3, 0.03, queue=0.5), None, 30),
    ],
)
def test_live_video_comes_first_and_the_cap_counts_all(tmp_path, path, cap, quality):
    payload = []
    run = Deployment(
        path,
        cap,
        quality,
        changes=outage(path, 14, 16),
        folder=tmp_path,
        segment=60,
        observe=lambda confirmed: payload.append((run.now, *map(len, confirmed.packets))),
    )
    if quality:  # Live video is modest, so only this makes a backlog.
        run.at(32, run.look, 0, 14)
    for frame in (frames := hungry(44)):
        run.at(frame.timestamp, run._offer, frame)
    run.until(44)
    coming = run.services.archive.coming(NAME)
    run.close()
    calm, draining = run.figures(frames, 8, 14), run.figures(frames, 37, 43)
    before, during = (sum(sum(p[1:]) for p in payload if t <= p[0] < t + 6) for t in (8, 37))
    assert coming
    assert draining["p95"] < calm["p95"] + 0.03 and during > before / 2
    assert draining["peak"] < 1.3 * (cap or np.inf) and draining["rate"] < 1.02 * (cap or np.inf)


def test_a_closer_look_is_sharp_over_a_thin_link_and_outlasts_a_restart(tmp_path):
    run, frames = Deployment(NetworkPath(delay=0.05), 30e3, folder=tmp_path), hungry(12)
    run.at(8, run.look, 3, 4)
    run.at(9, run.restart_receiver)
    history = run.play(frames)
    ((start, end),) = history.closer
    assert abs(start - EPOCH - 3) < 0.05 and abs(end - EPOCH - 4) < 0.05
    shown = frames_of(history.parts)
    scores = {f.timestamp: psnr(f.y, frames[round(25 * f.timestamp)].y) for f in shown}
    close = [score for time, score in scores.items() if 3 <= time < 4]
    assert len(close) == 25 and min(close) > scores[shown[-1].timestamp] + 3
    assert len(scores) == len(shown)


@pytest.mark.parametrize(("time", "damage"), [(9.0, b""), (4.0, b""), (6.0, b"x")])
def test_a_camera_can_file_nothing_but_sound_frames_that_were_asked_for(tmp_path, time, damage):
    with Outputs([str(tmp_path / "{name}/a.fsv")], segment=60) as outputs:
        transfer = Transfer(FetchRequest(0, "ab", [(5, 7)]), "../x", EPOCH, outputs.archive)
        encoder, frame = Encoder(), scene(1)[0]
        transfer.add(KeptFrame(0, 0, encoder.encode(replace(frame, timestamp=5.5))))
        with pytest.raises(StreamerError, match="kept video"):
            transfer.add(KeptFrame(0, 0, encoder.encode(replace(frame, timestamp=time)) + damage))
        transfer.write()
        transfer.close()
    (library := Library(tmp_path)).refresh()
    assert library.cameras == ["../x"] and [f.timestamp for f in stored(tmp_path)] == [5.5]


def visited(seconds, starts):
    """Somebody crosses in two seconds from each start, at ten frames a second."""
    passing, empty = list(passing_frames(96, 64, 20)), still_frame(96, 64)
    frames = {10 * start + index: frame for start in starts for index, frame in enumerate(passing)}
    return [replace(frames.get(i, empty), timestamp=i / 10) for i in range(10 * seconds)]


def test_a_visit_in_an_outage_is_told_of_late_and_a_closer_look_repeats_none(tmp_path):
    run = Deployment(ROOMY, changes=outage(ROOMY, 10, 12), folder=tmp_path)
    run.at(26, run.look, 2, 18)
    history = run.play(visited(34, [3, 14, 29]))
    told = [(round(each.date - EPOCH), each.is_late) for each in run.sightings]
    assert told == [(3, False), (14, True), (29, False)] and history.closer


def test_the_card_keeps_nothing_past_its_age_and_what_it_removed_is_lost(tmp_path):
    run = Deployment(ROOMY, changes=outage(ROOMY, 2, 22), folder=tmp_path, options={"keep_age": 10})
    history = run.play(scene(26))
    ((start, end, is_lost, _),) = history.gaps
    assert is_lost and start - EPOCH < 2.5 and 13 < end - EPOCH < 21
    assert 16 <= min(frame.timestamp for frame in stored(tmp_path / "card")) <= 21
