import json

import cv2
import numpy as np

from streamer.methods.studies.contours import matched, study


def test_agreement_allows_one_pixel():
    ours, theirs = np.zeros((2, 5, 9), bool)
    ours[2, [1, 3, 4, 8]] = theirs[1, 2] = True
    assert (matched([ours], [theirs]), matched([theirs], [ours])) == (0.5, 1)


def test_each_direction_finds_half_of_a_square(run_streamer, tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.pad(np.full((100, 100), 200, np.uint8), 10))
    rows = json.loads(run_streamer("study", "contours", "a.png", "--json").stdout)
    recall = {row["variant"]: row["recall"] and round(row["recall"], 1) for row in rows}
    assert (recall["horizontal"], recall["vertical"], recall["sum"]) == (0.5, 0.5, 1)
    assert all(row["ms"] > 0 for row in rows)


def test_a_flat_picture_has_nothing_to_agree_on(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((1, 1), np.uint8))
    assert {(row.share, row.f_score) for row in study(str(tmp_path / "a.png"), 1)} == {(0, None)}
