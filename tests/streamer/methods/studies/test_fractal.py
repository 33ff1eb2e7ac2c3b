import json

import numpy as np
from footage import write_video
from scenes import passing_frames


def test_combined_coding_takes_the_fewest_bytes_on_a_still_scene(tmp_path, run_streamer):
    write_video(tmp_path / "a.mkv", [np.dstack([f.y] * 3) for f in passing_frames(192, 128, 6)])
    rows = json.loads(run_streamer("study", "fractal", "a.mkv", "--json").stdout)
    combined, frames, differences = rows
    assert [row["method"] for row in rows] == ["combined", "frames alone", "differences alone"]
    assert 2 * combined["bytes"] < frames["bytes"]
    assert combined["psnr_db"] > differences["psnr_db"] > 20


def test_lossless_quality_is_refused_in_one_line(tmp_path, run_streamer):
    write_video(tmp_path / "a.mkv", [np.zeros((16, 16, 3), np.uint8)])
    result = run_streamer("study", "fractal", "a.mkv", "--quality", 100)
    assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
