import json

import numpy as np
from footage import write_video


def test_upright_stripes_are_best_predicted_from_above(tmp_path, run_streamer):
    stripes = np.random.default_rng(0).integers(0, 256, (1, 70, 1), np.uint8)
    write_video(tmp_path / "a.mkv", [np.tile(stripes, (50, 1, 3))])
    rows = json.loads(run_streamer("study", "delta", "a.mkv", "--json").stdout)
    assert len(rows) == 3 * 3 * 9
    lossless = [row for row in rows if row["step"] == 1]
    assert {row["rmse"] for row in lossless} == {0}
    assert {row["predictor"] for row in lossless if row["rank"] == 1} <= {"vertical", "adaptive"}
    assert all(0 < row["rmse"] <= row["step"] / 2 for row in rows if row["step"] > 1)
