"""Seeded schedules of all that can go wrong with backfill, in virtual time.

SCHEDULES=300 DAYS=20 scripts/test tests/streamer/services/backfill/test_schedules.py   runs more.
"""

import os
from collections import Counter
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from deployment import EPOCH, Deployment, frames_of, stored
from simulation import outage

from streamer.bench.channel import NetworkPath
from streamer.link.video.terms import Terms
from streamer.media.scene import generated_scene
from streamer.runtime.spans import GAP, gaps_among, intersect

ROOMY = NetworkPath(2e6, 0.03, 0.005)
DAY = 86_400


@cache
def pictures():
    return list(generated_scene(48, 32, 20, rate=5))


def footage(random, seconds, intervals):
    """In spells, each at a frame rate of its own."""
    frames, time = [], 0.0
    while time < seconds:
        interval = random.choice(intervals)
        for _ in range(random.randint(5, 60)):
            frames.append(replace(pictures()[len(frames) % 20], timestamp=round(time, 3)))
            time += interval
    return [frame for frame in frames if frame.timestamp < seconds]


def add_troubles(run, random, seconds, count, lengths):
    """All are over by four fifths of the time. Returns the closer looks that were asked for."""
    looks, card = [], run.folder / "card"
    (run.folder / "real").mkdir()
    card.symlink_to("real")

    def during(start, length, troubles, item):
        run.at(start, lambda: getattr(run, troubles).add(item))
        run.at(start + length, lambda: getattr(run, troubles).discard(item))

    def put_card(target):
        card.unlink()
        card.symlink_to(target)

    def look(start):
        if run.services and not run.services.archive.why_no_look("gate"):
            looks.append(run.look(start, start + 8))

    def reboot(length):
        run.restart_sender(power_cut=random.random() < 0.7, down=length)
        run.set_clock(random.choice([EPOCH, EPOCH, 100 - run.now]))

    for _ in range(count):
        length = random.uniform(0.3, 1) * random.choice(lengths)
        start = random.uniform(1, 0.8 * seconds - length)
        match random.randrange(11):
            case 0:
                run.at(start, run.disconnect, length)
            case 1:
                run.at(start, run.restart_receiver, length)
            case 2:
                run.at(start, reboot, length)
            case 3:
                for when, path in outage(ROOMY, start, min(length, 12)):
                    run.at(when, run._change_path, path)
            case 4:
                run.at(start, put_card, "/dev/null")
                run.at(start + length, put_card, "real")
            case 5:
                during(start, length, "full", random.choice(["card", "rec"]))
            case 6:
                workers = "card encoder", "card", "card reader", "backfill"
                during(start, length, "failing", random.choice(workers))
            case 7:
                during(start, length, "stuck", random.choice(["card reader", "backfill"]))
            case 8:
                run.at(start, lambda: run.set_clock(run.clock + random.choice([3600, -20, 1.5])))
            case 9:
                run.at(start, look, start - random.uniform(0, length))
            case 10:
                run.at(start, run.want, False)
                run.at(start + length, run.want, True)
    return looks


def key(frame):
    return frame.side.reel.hex(), round(frame.timestamp, 4)


def check(run, history, looks):
    received = Counter(map(key, frames_of(history.parts)))
    assert max(received.values()) == 1
    on_card = set(map(key, frames_of(run.history("real").parts)))
    unclaimed = []  # The card was out, and the power failed before it came back.
    for reel, time, was_wanted in run.offered:
        if not was_wanted or (reel, round(time, 4)) in received:
            continue
        instant, log = [(time, time + 1e-5)], history.journal.reels.get(reel)
        if (reel, round(time, 4)) in on_card:  # Then the link left it out on purpose.
            near = [(time - GAP, time + GAP)]
            assert intersect(near, history.covered(reel)), f"{time} never came"
            assert not intersect(instant, log.lost), f"{time} is not lost"
        elif log and intersect(instant, gaps_among([log.extent])):
            accounted = intersect([(time - GAP, time + GAP)], history.covered(reel))
            assert accounted or intersect(instant, log.lost), f"{time} is not marked as lost"
        elif log:
            unclaimed.append(time)
            assert not intersect(instant, log.lost), f"{time} may be on another card"
    assert len(on_card & {(r, t) for r, t, wanted in run.offered if wanted} - received.keys()) <= (
        0.01 * len(on_card) + run.sessions
    )
    assert max(run.fetched.values(), default=0) <= 2
    closer = sum(is_closer for *_, is_closer in run.fetched)
    # A new session repeats a frame.
    assert len(stored(run.folder / "rec")) <= len(received) + closer + run.sessions
    assert all(look.done() for look in looks) and (run.is_whole or unclaimed)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SCHEDULES", 12))))
def test_minutes_of_trouble(tmp_path, seed):
    random = Random(seed)
    options = {"on_demand": True, "keep_size": random.choice([100_000, 10**9])}
    rates = {"cap": random.choice([None, 300e3]), "latency": random.choice([0, 0, 0.4])}
    with Deployment(ROOMY, quality=55, seed=seed, folder=tmp_path, options=options, **rates) as run:
        run.want(True)
        looks = add_troubles(run, random, 200, 14, [3, 10, 40])
        check(run, run.play(footage(random, 200, [0.2, 0.2, 0.5, 2])), looks)


@pytest.mark.parametrize("seed", range(int(os.environ.get("DAYS", 2))))
def test_a_whole_day(tmp_path, monkeypatch, seed):
    # Rarer heartbeats and searches only make the day pass more quickly.
    monkeypatch.setattr("streamer.link.video.outbound.terms_for", lambda cap, plan: Terms(cap, 60))
    monkeypatch.setattr("streamer.services.backfill.client.REVIEW", 600)
    random = Random(seed)
    options = {"on_demand": True, "keep_size": [10**9, 150_000][seed % 2]}
    with Deployment(ROOMY, seed=seed, folder=tmp_path, options=options, segment=600) as run:
        run.want(True)
        looks = add_troubles(run, random, DAY, 60, [20, 300, 3000, 12_000])
        check(run, run.play(footage(random, DAY, [0.5, 5, 20, 90])), looks)
