"""Cards that come and go, clocks that are wrong, and workers that fail, in virtual time."""

import json
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest
from deployment import EPOCH, NAME, Deployment, frames_of
from simulation import hungry, looped

from streamer.bench.channel import NetworkPath
from streamer.errors import StreamerError
from streamer.media.scene import generated_scene
from streamer.services.backfill import manifest

PATH = NetworkPath(2e6, 0.03)


@cache
def scene(seconds, rate=5):
    return looped(list(generated_scene(48, 32, 20, rate=5)), seconds, rate)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "first").mkdir()
    (tmp_path / "card").symlink_to("first")
    with Deployment(PATH, folder=tmp_path) as run:
        yield run


def put_card(run, target):
    (run.folder / "card").unlink()
    (run.folder / "card").symlink_to(target)


def times(history):
    return [round(frame.timestamp, 1) for frame in frames_of(history.parts)]


def gaps(history):
    return [(round(g.start - EPOCH), round(g.end - EPOCH), *g[2:]) for g in history.gaps]


def test_a_slow_camera_has_no_false_gaps_after_its_first_minute(run):
    run.disconnect(200)
    history = run.play(scene(210, rate=2))
    assert (gaps(history), len(times(history))) == ([], 420)


@pytest.mark.parametrize("power_cut", [False, True])
def test_of_an_idle_camera_a_picture_a_minute_is_fetched(run, power_cut):
    run.restart_sender(down=300, on_demand=True)
    if power_cut:
        run.at(230, run.restart_sender, True, 70)
    history = run.play(scene(241))
    assert times(history) == [0, 60, 120, 180, *([240.8] if power_cut else [240, 240.8])]
    assert sum(end - start for start, end in history.idle) > 175


@pytest.mark.parametrize("stand_in", ["/dev/null", "empty"])
def test_a_card_that_is_out_loses_nothing(run, stand_in):
    """With `empty`, the card's mount point takes the video meanwhile."""
    (run.folder / "empty").mkdir()
    seen = []
    run.at(5, run.restart_receiver, 60)
    run.at(55, put_card, run, stand_in)
    run.at(100, lambda: seen.extend(gaps(run.history())))
    run.at(110, put_card, run, "first")
    history = run.play(scene(190))
    assert seen and not any(is_lost or is_final for *_, is_lost, is_final in seen)
    assert set(times(history)) >= {number / 5 for number in range(5 * 55)}


def test_another_board_of_the_same_name_is_not_asked_for_the_first_ones_video(run):
    seen = []
    run.at(5, run.disconnect, 10)
    run.at(14, lambda: run.failing.add("card reader"))
    run.at(20, lambda: run.restart_sender(keep=run.folder / "other"))
    run.at(20, lambda: run.failing.clear())
    run.at(39, lambda: seen.extend(gaps(run.history())))
    run.at(40, lambda: run.restart_sender(keep=run.folder / "card"))
    history = run.play(scene(50))
    assert (5, 15, False, False) in seen
    assert set(times(history)) >= {number / 5 for number in range(5 * 19)}


def test_a_name_in_the_cards_path(run):
    run.restart_sender(down=10, keep=run.folder / "cards/{name}")
    assert len(times(run.play(scene(15)))) == 75


def test_many_power_cuts_in_1970_lose_nothing_that_is_on_the_card(run):
    run.disconnect(200)
    for cut in range(1, 71):
        run.at(2 * cut + 0.1, run.restart_sender, True, 200 - 2 * cut)
        run.at(2 * cut + 0.1, run.set_clock, 100 - 2 * cut if cut % 2 else EPOCH)
    history = run.play(scene(210))
    assert sorted(times(history)) == sorted(times(run.history("first")))
    assert len(history.reels) == 71 and not any(log.lost for log in history.journal.reels.values())


def test_a_gap_before_the_runs_on_offer_says_that_it_is_lost(run, monkeypatch):
    for module in "manifest", "card_reader":
        monkeypatch.setattr(f"streamer.services.backfill.{module}.MAX_REELS", 3)
    run.at(10, run.disconnect, 100)
    for start in 20, 30, 40, 50:
        run.at(start, run.restart_sender, False, 60 - start)
    assert gaps(run.play(scene(70))) == [(10, 30, True, True)]


def test_the_time_between_two_runs_says_that_it_will_not_be_filled(run):
    run.at(10, run.restart_sender, True, 21)
    frames = [frame for frame in scene(40) if not 10 <= frame.timestamp < 30]
    assert gaps(run.play(frames)) == [(10, 30, False, True)]


def test_what_a_full_card_could_not_take_is_lost(run):
    run.at(5, run.disconnect, 30)
    run.at(10, run.full.add, "card")
    run.at(19.5, run.full.clear)
    ((start, end, is_lost, _),) = gaps(run.play(scene(40)))
    assert is_lost and start in (9, 10) and 19 <= end <= 29
    assert sum("No space" in line for line in run.news) == 1


@pytest.mark.parametrize("clock", [EPOCH, 100])
def test_the_card_removes_its_oldest_whatever_their_dates(tmp_path, clock):
    with Deployment(PATH, folder=tmp_path, options={"keep_size": 400_000}) as run:
        run.at(2, run.restart_sender, True)
        run.at(2, run.set_clock, clock)
        run.at(4, run.restart_sender, True)
        run.play(hungry(5))
        kept = sorted(times(run.history("card")))
    assert kept[0] > 0 and kept[-1] == 5
    assert max(b - a for a, b in pairwise(kept)) < 1.2  # A power cut takes its last second.


def test_a_filled_gap_from_1970_stays_on_a_full_receiver(tmp_path):
    with Deployment(PATH, folder=tmp_path, segment=5, max_disk=60_000) as run:
        run.at(100, run.restart_sender, False, 100)
        run.at(100, run.set_clock, -50)
        run.at(105, run.restart_sender)
        run.at(105, run.set_clock, EPOCH)
        recorded = times(run.play(scene(115)))
    assert min(recorded) > 20 and set(recorded) >= {number / 5 for number in range(501, 525)}


@pytest.mark.parametrize("trouble", ["failing", "stuck"])
@pytest.mark.parametrize("worker", ["card reader", "backfill"])
def test_a_worker_in_trouble_is_reported_once_and_the_gap_is_filled_later(run, worker, trouble):
    run.at(5, run.disconnect, 20)
    run.at(25.2, lambda: getattr(run, trouble).add(worker))
    run.at(200, lambda: getattr(run, trouble).clear())
    history = run.play(scene(480, rate=1))
    assert (gaps(history), len(times(history))) == ([], 480)
    cause = f"an error in {worker}" if trouble == "failing" else "does not answer"
    assert 1 <= sum(cause in line for line in run.news) <= 2  # Once at each end.


@pytest.mark.parametrize("receiver_offers", [None, ["fills"]])
@pytest.mark.parametrize("trouble", ["failing", "stuck"])
def test_a_sender_whose_card_cannot_be_read_exits_and_says_so(run, trouble, receiver_offers):
    run.receiver_offers = receiver_offers
    run.at(5, run.disconnect, 20)
    run.at(20, lambda: getattr(run, trouble).add("card reader"))
    history = run.play(scene(30))
    assert not run.is_whole and gaps(history) == [(5, 25, False, False)]


@pytest.mark.parametrize("worker", ["card encoder", "card"])
def test_an_error_in_keeping_is_named_and_not_blamed_on_the_processor(run, worker):
    run.at(2, run.failing.add, worker)
    run.at(5, run.failing.clear)
    assert len(times(run.play(scene(20)))) == 100
    assert sum(f"an error in {worker}" in line for line in run.news) == 1
    assert "processor" not in "".join(run.news)
    assert times(run.history("first"))[-1] == 19.8


def test_a_full_receiver_fetches_nothing_twice(run):
    run.at(5, run.disconnect, 30)
    run.at(34, run.full.add, "rec")
    run.at(400, run.full.clear)
    history = run.play(scene(1100, rate=1))
    assert (gaps(history), len(times(history))) == ([], 1100)
    assert max(run.fetched.values()) == 1


def test_an_older_sender_is_asked_again_for_what_it_called_lost(run):
    (run.folder / "empty").mkdir()
    run.sender_offers, run.receiver_offers = ["keeps"], ["fills"]
    run.at(5, run.disconnect, 60)
    run.at(55, put_card, run, "empty")
    run.at(110, put_card, run, "first")
    assert set(times(run.play(scene(190)))) >= {number / 5 for number in range(5 * 55)}


@pytest.mark.parametrize("text", ["", "[]", '{"card": "zz", "reels": {}, "is_cut": false}', None])
def test_a_card_with_a_damaged_manifest_or_none_is_still_served(run, text):
    def damage():
        path = run.folder / "first" / NAME / manifest.NAME
        assert json.loads(path.read_text())["reels"]
        path.unlink() if text is None else path.write_text(text)

    run.disconnect(100)
    run.at(10, run.restart_sender, False, 10)
    run.at(10, damage)
    assert len(times(run.play(scene(30)))) == 150


def looked(run, when, start, end):
    futures = []
    run.at(when, lambda: futures.append(run.look(start, end)))
    return futures


@pytest.mark.parametrize("start", [7, 14, 30], ids=["past", "going on", "to come"])
def test_a_closer_look_at_an_idle_camera_is_whole_and_makes_no_gap(run, start):
    run.restart_sender(on_demand=True)
    futures, seen = looked(run, 16, start, start + 8), []
    run.at(58, lambda: seen.extend([futures[0].result(0), *run.history().gaps]))
    history = run.play(scene(130))
    ((first, last),) = history.closer
    assert (first - EPOCH, last - EPOCH) == pytest.approx((start, start + 8), abs=0.21)
    assert (seen, history.gaps) == ([None], [])
    assert len(times(history)) <= 41 + 4


def test_a_closer_look_waits_for_a_camera_that_is_away_and_outlasts_both_restarts(run):
    run.at(10, run.disconnect, 100)
    futures = looked(run, 20, 8, 16)
    run.at(25, run.restart_receiver, 100)
    run.at(30, run.restart_sender, True, 10)
    ((first, last),) = run.play(scene(60)).closer
    assert last - first == pytest.approx(8, abs=0.21)
    with pytest.raises(StreamerError, match="closed before"):
        futures[0].result(0)


def test_a_closer_look_over_an_idle_cameras_only_picture_keeps_its_idle_time(tmp_path):
    with Deployment(PATH, folder=tmp_path, options={"on_demand": True}, segment=60) as run:
        looked(run, 200, 115, 125)
        history = run.play(scene(250))
    assert history.closer and not history.gaps and len(history.spans) == 1


def test_a_closer_look_past_a_source_that_has_stalled_ends(run):
    futures = looked(run, 12, 8, 20)
    run.at(60, lambda: futures.append(futures[0].result(0)))
    run.play([*scene(10), replace(scene(10)[0], timestamp=70)])
    assert futures[1] is None
