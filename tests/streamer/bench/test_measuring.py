"""One real run over a bad path, and the reports of it."""

import csv
import io
import json
import math
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest
from rich.console import Console

from codec import Frame
from streamer.bench.channel import NetworkPath
from streamer.bench.comparison import PeerResult
from streamer.bench.footage import Footage
from streamer.bench.judging import Score
from streamer.bench.measuring import measure
from streamer.bench.reports.export import FRAME_COLUMNS, as_csv, as_json, frames_as_csv
from streamer.bench.reports.figures import COLUMNS, Figures, PeerFigures
from streamer.bench.reports.page import as_page
from streamer.bench.reports.results import Results, summarize
from streamer.bench.reports.tables import as_summary, as_table
from streamer.bench.sweep import Setup
from streamer.bench.timing import Freeze
from streamer.bench.trials import Trial
from streamer.errors import StreamerError
from streamer.link.delivery.transmitter import Traffic
from streamer.media.scene import generated_scene
from streamer.sender.settings import SenderSettings

FRAMES = list(generated_scene(160, 96, 25))


def measured(frames, path, **settings):
    footage = Footage("scene", lambda: frames, len(frames))
    return measure(
        footage, Setup("test", path, SenderSettings(**settings)), lambda items, *_: items
    )


@pytest.fixture(scope="module")
def lossy():
    return measured(FRAMES, NetworkPath(rate=1e6, delay=0.03, loss=0.1), quality=70)


def test_the_wire_is_split_without_remainder(lossy):
    f = summarize(lossy)
    parts = f.base_kbps, f.frames_kbps, f.parity_kbps, f.repairs_kbps, f.headers_kbps
    assert sum(parts) == pytest.approx(f.wire_kbps, abs=0.05)
    assert min(f.base_kbps, f.frames_kbps, f.headers_kbps, f.return_kbps) > 0
    assert 0 < f.payload_kbps <= f.base_kbps + f.frames_kbps


def test_stages_add_up_and_the_delay_is_the_networks(lossy):
    timed = [showing for showing in lossy.run.showings if showing.stages]
    assert timed
    for number, at, stages, _ in timed:
        assert sum(stages) == pytest.approx(at - lossy.run.offers[number])
        assert stages.network > 0.029
        assert min(stages) >= 0


def test_peers_stand_at_our_psnr(lossy):
    f = summarize(lossy)
    x264, for_ssim, jpeg = f.peers.values()
    assert (x264.psnr_db, jpeg.psnr_db) == pytest.approx((f.psnr_db,) * 2, abs=0.05)
    assert for_ssim.ssim == pytest.approx(f.ssim, abs=2e-4)
    assert jpeg.wire_kbps > jpeg.kbps > x264.kbps > 0
    assert f.gb_per_month == pytest.approx(0.324 * (f.wire_kbps + f.return_kbps), abs=0.02)


def test_x264_crosses_the_link_and_waits_for_its_resends(lossy):
    x264 = summarize(lossy).peers["x264"]
    assert x264.latency_p50_ms > 30
    assert x264.latency_p99_ms > 3 * 30
    assert x264.wire_kbps > x264.kbps + 25 * 50 / 125
    assert x264.return_kbps > 0


def test_rates_are_over_the_footage_however_long_the_run_waits():
    patient = measured(FRAMES, NetworkPath(), latency=1.5)
    f = summarize(patient)
    assert (f.seconds, f.quality) == (1, 55)
    assert f.run_seconds > 2.4
    assert f.payload_kbps == pytest.approx(patient.run.payload_bytes / 125, abs=0.01)
    assert f.peers["x264"].latency_p50_ms > 1470
    assert "bframes=3" in f.peers["x264"].settings


def test_the_frames_add_up_to_their_run(lossy):
    f, rows = summarize(lossy), list(csv.DictReader(io.StringIO(frames_as_csv(Results([lossy])))))
    shown = [row for row in rows if row["shown"] == "1"]
    assert [int(row["frame"]) for row in rows] == list(range(25))
    assert len(shown) == f.frames_shown
    errors = [10 ** (-float(row["psnr_db"]) / 10) for row in shown]
    assert -10 * math.log10(sum(errors) / len(errors)) == pytest.approx(f.psnr_db, abs=0.02)
    assert 0.9 < sum(int(row["bytes"]) for row in rows) / lossy.run.payload_bytes <= 1
    assert float(rows[0]["latency_ms"]) == f.first_picture_ms


def test_a_time_frozen_is_the_same_wherever_it_is_said(lossy):
    frozen = lossy._replace(timing=lossy.timing._replace(freezes=[Freeze(0.1, 0.252)]))
    page = as_page(Results([frozen]))
    assert "0.2 <small>s" in page and "1 (0.2 s)" in page and "for 0.2 s" in page


def test_seeds_give_a_spread_and_qualities_a_curve(lossy):
    def at(quality, gain, seed):
        """Each 6 dB doubles all rates. x264 needs twice our payload."""
        scale, score = 2 ** (gain / 6), Score(())
        score.errors, score._ssims = {0: 10 ** (-gain / 10)}, [0.9]
        wire = Traffic(frames=round(1250 * scale) + 250 * seed)
        run = replace(lossy.run, wire=wire, payload_bytes=1000 * scale)
        trial = Trial(2000 * scale / len(run.showings), score.psnr, 0.9, {})
        setup = lossy.setup._replace(seed=seed, options=[("--quality", str(quality))])
        peers = {"x264": PeerResult(trial, 2500 * scale)}
        return lossy._replace(setup=setup, run=run, score=score, peers=peers)

    runs = [at(quality, quality - 40, seed) for quality in (40, 46, 52) for seed in (0, 1, 2)]
    results = Results(runs)
    row = results.figures[0].row()
    assert (row["repeats"], row["wire_kbps_sd"], row["x264_bd_rate"]) == (3, 2, -50)
    assert [title for title, _ in results.combinations] == [f"quality {q}" for q in (40, 46, 52)]
    Console(file=(terminal := io.StringIO())).print(as_summary(results))
    assert "12.0±2.0" in terminal.getvalue() and "-50.0%" in terminal.getvalue()
    assert as_page(results).count('class="dots"') == 2 * 2
    assert Results(runs[:6]).curves == []


def test_frames_are_paired_rightly_when_some_are_dropped_and_the_size_changes():
    small = [Frame(f.y[:47, :63], f.u[:24, :32], f.v[:24, :32], f.timestamp) for f in FRAMES]
    rushed = [replace(f, timestamp=f.timestamp / 100) for f in FRAMES[:12] + small[12:]]
    measurement = measured(rushed, NetworkPath(), quality=100)
    f = summarize(measurement)
    assert f.frames_shown < f.frames
    assert (f.psnr_db, f.ssim, f.peers["x264"].psnr_db) == (None, 1, None)
    assert "JPEG" not in f.verdict
    assert "of the frames that streamer had room for" in f.verdict
    assert "exact copy" in as_page(Results([measurement]))


def test_a_dead_link_is_given_up(monkeypatch):
    monkeypatch.setattr("streamer.bench.run.FLUSH_TIMEOUT", 0.1)
    with pytest.raises(StreamerError, match="no picture got through"):
        measured(FRAMES, NetworkPath(loss=1))


def test_footage_that_shrinks_is_reported():
    with pytest.raises(StreamerError, match="changed while"):
        list(Footage("scene", lambda: FRAMES[:3], None).pick([1, 5]))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", 'a;=1,"b'])
def test_a_name_stays_text_in_a_spreadsheet(lossy, name):
    text = as_csv(Results([lossy._replace(video=name)]))
    (row,) = csv.DictReader(io.StringIO(text))
    assert row["video"] == (name if name[0] == "a" else f"'{name}")
    assert text.splitlines()[1][0] == '"'
    assert float(row["wire_kbps"]) == json.loads(as_json(Results([lossy])))[0]["wire_kbps"]


def test_a_name_stays_text_on_the_page_and_in_the_terminal(lossy):
    named = lossy._replace(video="<script>[red]\x1b[2J\udcff.mp4")
    page = as_page(Results([named, named])).encode().decode()
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 1 + 2 * 2
    Console(file=(terminal := io.StringIO())).print(as_table(named), as_summary(Results([named])))
    assert terminal.getvalue().count(r"<script>[red]\x1b[2J\udcff.mp4") == 2


def test_the_page_is_whole_in_itself(lossy):
    page = as_page(Results([lossy]))
    sources = re.findall(r'(?:src|href)="(.{5})', page)
    assert set(sources) == {"data:"}
    assert len(sources) == 1 + 4 * len(lossy.moments)
    assert page.count("<svg") == 3
    assert "nan" not in "".join(re.findall(r"<svg.*?</svg>", page))


def test_the_manual_defines_every_field():
    manual = (Path(__file__).parents[3] / "docs/measuring.md").read_text()
    names = {field.name for kind in (Figures, PeerFigures) for field in fields(kind)} - {"peers"}
    undefined = {
        name for name in [*names, *FRAME_COLUMNS] if not re.search(f"`(PEER_)?{name}`", manual)
    }
    assert not undefined


def test_released_columns_keep_their_places():
    listed = (Path(__file__).parents[2] / "public_surface.txt").read_text().splitlines()
    assert [line.split()[-1] for line in listed if line.startswith("JSON of bench")] == COLUMNS
