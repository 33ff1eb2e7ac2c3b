import json

import cv2
import numpy as np
import pytest
import pywt

from streamer.methods.studies.polyadic import find_wavelet, study

PICTURE = np.random.default_rng(0).integers(256, size=(24, 32), dtype=np.uint8)


@pytest.fixture
def path(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), PICTURE)
    return str(tmp_path / "a.png")


def test_the_error_is_that_of_quantising_haars_hh(run_streamer, path):
    result = run_streamer("study", "polyadic", path, "--wavelet", "Haar", "--step", 7, "--json")
    p = PICTURE.astype(float)
    hh = (p[::2, ::2] - p[::2, 1::2] - p[1::2, ::2] + p[1::2, 1::2]) / 2
    rmse = np.sqrt(np.square(hh - 7 * np.rint(hh / 7)).sum() / p.size)  # Haar is orthonormal.
    rows = {row["coder"]: row for row in json.loads(result.stdout)}
    assert len(rows) == 5
    for row in rows.values():
        assert (row["rmse"], row["ratio"]) == pytest.approx((rmse, 192 / row["bytes"]), 1e-4)
    assert rows["two tiers, paper"]["class_1"] + rows["two tiers, paper"]["class_2"] == 192


def test_every_wavelet_runs_on_an_odd_colour_picture(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), PICTURE[:5, :21].reshape(5, 7, 3))
    for name in pywt.wavelist(kind="discrete"):
        row = next(study(str(tmp_path / "a.png"), 1, find_wavelet(name), 1, (2, 3), 16))
        assert row.coefficients == 12
        assert row.rmse < 2, name


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--wavelet morl", 1, "'morl' is not a discrete wavelet"),
        ("--step 1e-9", 1, "gives levels above 32767"),
        ("missing.png", 1, "cannot read missing.png"),
        ("-", 1, "cannot read standard input"),
        ("--step nan", 2, "above 0"),
        ("--array 4x0", 2, "not a shape"),
    ],
)
def test_bad_input_gets_one_line(run_streamer, path, options, status, cause):
    result = run_streamer("study", "polyadic", path, *options.split())
    assert (result.returncode, result.stdout) == (status, b"")
    assert cause in result.stderr.decode().splitlines()[-1]
    assert b"Traceback" not in result.stderr
