import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import typer
from PIL import Image
from skimage import data

from codec.methods.adrc import Weights
from streamer.cli.train import parse_classes
from streamer.methods.training.solver import BICUBIC


def table(folder):
    return Weights.unpack((folder / "ssim.adrc").read_bytes()).table


def differing(a, b):
    return np.flatnonzero((a != b).any(axis=(1, 2))).tolist()


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder with photo.png, and the finished run on it."""
    path = tmp_path_factory.mktemp("trained")
    Image.fromarray(data.camera()).save(path / "photo.png")
    command = "-m streamer train photo.png -o run --jobs 2"
    subprocess.run([sys.executable, *command.split()], cwd=path, check=True, timeout=120)
    return path


@pytest.fixture
def train(trained, tmp_path, run_streamer):
    """Runs `train` beside a copy of the finished run, and returns its last line."""
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)

    def train(options, status=0):
        result = run_streamer("train", *options.split())
        assert result.returncode == status, result.stderr
        assert b"Traceback" not in result.stderr
        return result.stderr.decode().splitlines()[-1]

    return train


def test_a_list_of_classes():
    assert parse_classes("511, 7,3 - 5,4") == [3, 4, 5, 7, 511]


@pytest.mark.parametrize("text", ["", "0", "512", "9-3", "7,", "a", "-1", "1-99999"])
def test_a_wrong_list_of_classes(text):
    with pytest.raises(typer.BadParameter):
        parse_classes(text)


def test_trained_weights_beat_lanczos_on_another_picture(trained, tmp_path, run_streamer):
    Image.fromarray(data.coins()).save(tmp_path / "other.png")
    weights = trained / "run/ssim.adrc"
    rows = json.loads(
        run_streamer("study", "adrc", "other.png", "--json", "--weights", weights).stdout
    )
    ssim = {row["method"]: row["ssim"] for row in rows}
    assert ssim["own"] > ssim["lanczos"]


def test_stage_two_resumes_with_the_classes_that_are_left(train, trained, tmp_path):
    (tmp_path / "run/solutions/007.bin").unlink()
    (tmp_path / "run/solutions/063.bin").write_bytes(b"x\x9c")
    assert train("photo.png -o run --jobs 1").endswith(": 2 classes solved in this run")
    assert differing(table(tmp_path / "run"), table(trained / "run")) == []


def test_a_damaged_class_harms_no_other_and_is_retrained_alone(train, trained, tmp_path):
    train("photo.png -o new --collect-only")
    assert not (tmp_path / "new/ssim.adrc").exists()
    (tmp_path / "new/samples/063.zst").write_bytes(bytes(100_000))
    assert train("-o new --jobs 1", status=1).endswith("--classes 63")
    assert differing(table(tmp_path / "new"), table(trained / "run")) == [63]
    assert np.array_equal(table(tmp_path / "new")[63], BICUBIC * 4096)
    assert train("photo.png -o new --classes 63 --jobs 1").endswith(": 1 class solved in this run")
    assert differing(table(tmp_path / "new"), table(trained / "run")) == []


def test_chosen_classes_learn_from_other_pictures(train, trained, tmp_path):
    Image.fromarray(data.coins()).save(tmp_path / "other.png")
    train("other.png -o run --classes 7,63 --jobs 1")
    assert differing(table(tmp_path / "run"), table(trained / "run")) == [7, 63]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("-o new", "nothing to train on"),
        ("flat.png -o new", "nothing to train on"),
        ("absent.png -o run --classes 7", "cannot read absent.png"),
        ("run/ledger.json -o run --classes 7", "ledger.json"),
        ("photo.png -o photo.png", "not a folder"),
        ("photo.png -o .", "holds other files"),
        ("-o run --threshold midrange", "begun with --threshold mean"),
        ("-o run --scheduler nonsense://127.0.0.1", "cannot reach a Dask scheduler"),
    ],
)
def test_a_mistake_gets_one_line_and_costs_nothing(train, trained, tmp_path, options, complaint):
    Image.new("L", (32, 32), 80).save(tmp_path / "flat.png")
    assert complaint in train(options, status=1)
    for name in ("photo.png", "run/ledger.json", "run/ssim.adrc"):
        assert (tmp_path / name).read_bytes() == (trained / name).read_bytes()


@pytest.mark.parametrize(("library", "extra"), [("joblib", "train"), ("distributed", "cluster")])
def test_a_missing_extra_is_named(train, tmp_path, library, extra):
    (tmp_path / f"{library}.py").write_text(f"raise ImportError(name={library!r})")
    line = train("-o run --scheduler nonsense://127.0.0.1", status=1)
    assert line.endswith(f"pip install '.[{extra}]'")


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler and two workers, each a process on loopback, in a folder of their own."""
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def start(role, options):
        command = f"-m distributed.cli.dask_{role} --host 127.0.0.1 --scheduler-file address.json"
        command += f" --no-dashboard --dashboard-address 127.0.0.1:0 {options}"
        processes.append(subprocess.Popen([sys.executable, *command.split()], cwd=home))

    from distributed import Client

    try:
        start("scheduler", "--port 0")
        for _ in range(2):
            start("worker", "--nthreads 1 --no-nanny --local-directory .")
        deadline = time.monotonic() + 60
        while not (home / "address.json").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        with Client(scheduler_file=home / "address.json") as client:
            client.wait_for_workers(2, timeout=60)
            yield client
    finally:
        for process in processes:
            with process:
                process.kill()


def test_a_cluster_gets_the_weights_of_the_local_run(train, trained, tmp_path, cluster):
    train(f"photo.png -o new --scheduler {cluster.scheduler.address}")
    for name in ("ssim.adrc", "least-squares.adrc"):
        assert (tmp_path / "new" / name).read_bytes() == (trained / "run" / name).read_bytes()
    done = cluster.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2 and min(done.values()) > 0
