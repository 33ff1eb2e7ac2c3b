from dataclasses import replace

import pytest
from ends import FRAMES, deliver, dial, error, listen

from codec import AgreedBase
from codec.bitstream.agreed import write_agreed
from streamer.link.transport.checkpoints import KEPT, CheckpointCache
from streamer.runtime.cache import cache_folder

SCENE = FRAMES[0]


def shelve(folder, frames, name="yard", **options):
    with CheckpointCache(folder, "sender", b"pin", name, **options) as shelf:
        for frame in frames:
            shelf.save(frame)
    return shelf


def visit(folder):
    """The size of the first packet between a new sender and a new receiver."""
    with (
        listen(albums := {}, cache=folder / "receiver") as listener,
        dial(listener.address, cache=folder / "sender") as dialer,
    ):
        deliver(dialer, SCENE)
    assert error(albums["yard"].frames[0], SCENE) < 5
    return len(albums["yard"].packets[0])


def test_a_restarted_sender_pays_little(cache):
    with listen(albums := {}, cache=cache) as listener:
        for _ in range(2):
            with dial(listener.address, cache=cache) as dialer:
                deliver(dialer, SCENE)
    base, again = albums["yard"].packets
    assert len(again) < len(base) / 10
    assert error(albums["yard"].frames[1], SCENE) < 5


def test_a_restarted_receiver_costs_little(cache, monkeypatch):
    monkeypatch.setattr("streamer.link.video.checkpointing.FIRST_CHECKPOINT", 0)
    with listen(before := {}, cache=cache) as first, dial(first.address, cache=cache) as dialer:
        for frame in FRAMES:
            deliver(dialer, frame)
        first.stop()
        first.wait()
        with listen(after := {}, first.address.port, cache=cache):
            deliver(dialer, replace(FRAMES[-1], timestamp=1))
    assert len(after["yard"].packets[0]) < len(before["yard"].packets[0]) / 10
    assert error(after["yard"].frames[-1], FRAMES[-1]) < 5


@pytest.mark.parametrize("end", ["sender", "receiver"])
def test_a_damaged_entry_costs_only_a_base(cache, end):
    base = visit(cache)
    for entry in (cache / end).iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + bytes(9))
    assert visit(cache) > base / 2
    assert visit(cache) < base / 10


@pytest.mark.parametrize(
    "content", [b"", b"\xff" * 40, write_agreed(AgreedBase(FRAMES[1]))], ids=len
)
def test_an_entry_must_be_the_picture_that_it_names(cache, content):
    shelf = shelve(cache, [SCENE])
    assert shelf.load(shelf.digests()).digest == AgreedBase(SCENE).digest
    (entry,) = cache.iterdir()
    entry.write_bytes(content)
    assert shelf.load(shelf.digests()) is None


def test_a_camera_keeps_its_newest_few(cache):
    frames = [replace(SCENE, y=SCENE.y // shade) for shade in range(1, KEPT + 3)]
    newest = tuple(AgreedBase(frame).digest for frame in frames[::-1][:KEPT])
    assert shelve(cache, frames).digests() == newest
    assert len(list(cache.iterdir())) == KEPT
    assert shelve(cache, [], "gate").load(newest) is None


def test_the_size_limit_holds_and_spares_other_files(tmp_path):
    size = len(write_agreed(AgreedBase(SCENE)))
    (foreign := tmp_path / "notes.1").write_bytes(bytes(5 * size))
    for name in "abcdef":
        shelve(tmp_path, [SCENE], name, limit=2 * size)
    assert foreign.stat().st_size == 5 * size
    assert sum(path.stat().st_size for path in tmp_path.iterdir() if path != foreign) == 2 * size


def test_an_unwritable_cache_is_done_without(tmp_path):
    (file := tmp_path / "file").write_text("no folder")
    assert visit(file) > 1000
    assert file.read_text() == "no folder"


def test_the_folder(cache, tmp_path, monkeypatch):
    assert cache_folder() == cache
    monkeypatch.delenv("STREAMER_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "fractal-streamer"
