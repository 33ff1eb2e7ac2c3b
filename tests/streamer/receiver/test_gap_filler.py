"""Kept video over the simulated link.

SCHEDULES=300 scripts/test tests/streamer/receiver/test_gap_filler.py   runs more schedules.
"""

import os
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest
from keeping import NAME, Keeping, frames_of
from scenes import psnr
from simulation import hungry, looped, outage

from codec import Encoder, VideoFormat
from streamer.archive.library import Library
from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.link.protocol.talk import Ask, Kept
from streamer.media.fsv.playback import Playback
from streamer.media.scene import generated_scene
from streamer.receiver.transfer import Transfer
from streamer.recording import Outputs

EPOCH = 1_900_000_000.0
ROOMY = NetworkPath(2e6, 0.03, 0.005)


@pytest.fixture(autouse=True)
def no_real_waits(monkeypatch):
    monkeypatch.setattr("streamer.recording.worker.FIRST_RETRY", 1e-9)
    monkeypatch.setattr("streamer.recording.worker.LAST_RETRY", 1e-9)
    monkeypatch.setattr("streamer.recording.files.Card.gather", 0)


def dated(frames, step_at=np.inf, step=0):
    def format(frame):
        return VideoFormat(start_time=EPOCH + step * (frame.timestamp >= step_at))

    return [replace(frame, format=format(frame)) for frame in frames]


@cache
def scene(seconds, rate=10):
    return looped(list(generated_scene(96, 64, 50, rate=rate)), seconds, rate)


def stored(folder):
    """The timestamps in all files, as often as they are there."""
    times = []
    for path in folder.rglob("*.fsv"):
        with Playback(path) as playback:
            times += (played.frame.timestamp for played in playback)
    return times


@pytest.mark.parametrize("seed", range(int(os.environ.get("SCHEDULES", 10))))
def test_nothing_is_missed_whatever_happens(tmp_path, seed):
    random = Random(seed)
    cut, length = random.uniform(0, 15), random.choice([2, 8, 20])
    options = {"folder": tmp_path, "latency": random.choice([0, 0, 0.4])}
    run = Keeping(
        ROOMY, random.choice([None, 300e3]), 55, seed, outage(ROOMY, cut, length), **options
    )
    for _ in range(random.randint(1, 2)):  # Often in the middle of a transfer.
        run.at(cut + length + random.uniform(-2, 4), run.restart_receiver)
    run.at(death := random.uniform(5, 44), run.restart_sender)
    full = (start := random.uniform(0, 30), start + 4) if seed % 2 else (0, 0)
    run.at(full[0], run.fill_card, full[1] > 0)
    run.at(full[1], run.fill_card, False)
    frames = dated(scene(50), random.uniform(1, 45), random.choice([0, -3600, -20, 1.5, 86400]))
    history = run.run(frames).finish()

    shown = frames_of(history.parts)
    times = [round(frame.timestamp, 4) for frame in shown]
    assert len(set(times)) == len(times)
    for part in (True, False):  # A clock that steps back as the sender restarts reorders its runs.
        assert np.all(np.diff([time for time in times if (time < death) == part]) > 0)
    # A full card takes no new frames, and gives up old ones. It costs none that came live.
    safe_from, live = full[1] and full[1] + 1, {round(each.timestamp, 4) for each in run.shown}
    due = [f for f in frames if f.timestamp >= safe_from or round(f.timestamp, 4) in live]
    missed = [frame.timestamp for frame in due if round(frame.timestamp, 4) not in times]
    assert len(missed) <= 0.01 * len(due) and not any(t + 0.4 in missed for t in missed)
    sources = {round(frame.timestamp, 4): frame for frame in frames}
    assert np.median([psnr(f.y, sources[time].y) for f, time in zip(shown, times)]) > 33
    assert len(stored(tmp_path / "rec")) <= len(times) + 4  # A new session repeats one frame.
    holes = [pair for pair in zip(sorted(times), sorted(times)[1:]) if pair[1] - pair[0] > 0.5]
    assert all(end <= safe_from + 0.1 for _, end in holes)
    assert any("No space" in line for line in run.news) == bool(full[1])


def test_fills_are_filed_under_their_true_times_and_a_set_clock_redates_its_reel(tmp_path):
    run = Keeping(ROOMY, changes=outage(ROOMY, 0, 8), folder=tmp_path)
    history = run.run(dated(scene(14), 11, 7200)).finish()
    ((start, end),) = history.spans
    assert (round(start - EPOCH), round(end - EPOCH), history.gaps) == (7200, 7214, [])
    assert [path for path in (tmp_path / "rec" / NAME).iterdir() if path.name.startswith("2030")]


def test_what_the_camera_no_longer_has_is_marked_as_lost_and_not_asked_for_again(tmp_path):
    run = Keeping(ROOMY, changes=outage(ROOMY, 2, 12), folder=tmp_path, keep_size=100_000)
    history = run.run(dated(hungry(16))).finish()
    ((start, end, is_lost),) = history.gaps
    assert is_lost and 1.5 < start - EPOCH < 2.5 and 10 < end - EPOCH < 14.5
    assert sum(path.stat().st_size for path in (tmp_path / "card").rglob("*.fsv")) <= 100_000


def test_what_was_removed_at_the_receiver_is_not_fetched_again(tmp_path):
    run = Keeping(ROOMY, folder=tmp_path, segment=5)
    run.at(24, lambda: min((tmp_path / "rec").rglob("*.fsv"), key=os.path.getmtime).unlink())
    run.at(26, run.restart_receiver)
    history = run.run(dated(scene(30))).finish()
    assert 4.9 < history.spans[0][0] - EPOCH < 5.1 and len(history.spans) == 1


def test_a_frame_rate_that_fell_to_fit_the_link_is_no_gap(tmp_path):
    run = Keeping(NetworkPath(delay=0.02), 10e3, 100, folder=tmp_path)
    history = run.run(dated(scene(30)), patience=60).finish()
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
    run = Keeping(path, cap, quality, changes=outage(path, 14, 16), folder=tmp_path, segment=60)
    if quality:  # Live video is modest, so only this makes a backlog.
        run.at(32, lambda: run.filler.look((EPOCH, EPOCH + 14)))
    payload = []
    run.outbound.observe = lambda confirmed: payload.append((run.now, *map(len, confirmed.packets)))
    run.run(frames := dated(hungry(44)))
    calm, draining = run.figures(frames, 8, 14), run.figures(frames, 37, 43)
    before, during = (sum(sum(p[1:]) for p in payload if t <= p[0] < t + 6) for t in (8, 37))
    assert run.filler.coming
    assert draining["p95"] < calm["p95"] + 0.03 and during > before / 2
    assert draining["peak"] < 1.3 * (cap or np.inf) and draining["rate"] < 1.02 * (cap or np.inf)
    run.close()


def test_a_closer_look_is_sharp_over_a_thin_link_and_outlasts_a_restart(tmp_path):
    run, frames = Keeping(NetworkPath(delay=0.05), 30e3, folder=tmp_path), dated(hungry(12))
    run.at(8, lambda: run.filler.look((EPOCH + 3, EPOCH + 4)))
    run.at(9, run.restart_receiver)
    history = run.run(frames).finish()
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
        transfer = Transfer(Ask(0, "ab", [(5, 7)]), "../x", EPOCH, outputs.archive)
        encoder, frame = Encoder(), scene(1)[0]
        transfer.add(Kept(0, 0, encoder.encode(replace(frame, timestamp=5.5))))
        with pytest.raises(StreamerError, match="kept video"):
            transfer.add(Kept(0, 0, encoder.encode(replace(frame, timestamp=time)) + damage))
        transfer.close()
    (library := Library(tmp_path)).refresh()
    assert library.cameras == ["../x"] and stored(tmp_path) == [5.5]
