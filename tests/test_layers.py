"""A folder says what its files may touch. These tests hold those lines."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NATIVE = ROOT / "codec/native"


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(p): p for top in ("codec", "streamer") for p in (ROOT / top).rglob("*.py")}


def imports(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages.split())


def streamer(folders):
    return " ".join(f"streamer.{folder}" for folder in folders.split())


ENDS = "sender receiver site bench methods"
ABOVE = f"services events alerts viewer {ENDS}"
PROTOCOL = streamer("link.wire link.delivery link.video")
# All of the link but a frame's side data, which recordings hold too.
LINK = " ".join(m for m in MODULES if m.startswith("streamer.link.") and m.count(".") == 3).replace(
    "streamer.link.wire.side_data", ""
)
CODERS = "codec.encoder codec.decoder codec.rewinding codec.open_decoder"


@pytest.mark.parametrize(
    ("packages", "forbidden"),
    [
        ("codec", "streamer av aioquic asyncio socket time"),
        ("codec.bitstream", f"codec.reconstruction codec.analysis codec.methods {CODERS}"),
        ("codec.methods", f"codec.reconstruction codec.analysis {CODERS}"),
        ("codec.reconstruction", f"codec.analysis {CODERS}"),
        ("codec.decoder codec.open_decoder", "codec.analysis codec.encoder"),
        ("streamer.runtime", "av aioquic " + streamer(f"link media recording archive {ABOVE}")),
        ("streamer.link", "av " + streamer(f"media recording archive {ABOVE}")),
        (PROTOCOL, "streamer.link.transport asyncio socket time aioquic.quic"),
        ("streamer.link.wire", streamer("link.delivery link.video")),
        ("streamer.link.delivery", "streamer.link.video"),
        ("streamer.media", f"aioquic {LINK} " + streamer(f"recording archive {ABOVE}")),
        ("streamer.recording", streamer(f"link archive {ABOVE}")),
        ("streamer.archive", f"{LINK} " + streamer(f"recording {ABOVE}")),
        ("streamer.services", "asyncio socket " + streamer(f"link.transport viewer {ENDS}")),
        ("streamer.events", "av " + streamer(f"link.transport services alerts viewer {ENDS}")),
        ("streamer.alerts", "av " + streamer(f"services viewer {ENDS}")),
        ("streamer.viewer", streamer(f"recording services.backfill {ENDS}")),
        ("streamer.sender", streamer("receiver site viewer bench methods")),
        ("streamer.site", streamer("receiver viewer bench methods")),
        ("streamer.receiver", streamer("sender bench methods")),
        ("streamer.methods", streamer("link recording viewer sender receiver bench")),
    ],
)
def test_a_layer_knows_nothing_of_those_beside_and_above_it(packages, forbidden):
    modules = [module for module in MODULES if within(module, packages)]
    assert modules
    assert not [(m, name) for m in modules for name in imports(m) if within(name, forbidden)]


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("dsp", "dsp"), ("syntax", "dsp syntax"), ("search", "dsp syntax search")],
)
def test_kernels_include_only_the_layers_below_and_know_no_python(folder, allowed):
    texts = [path.read_text() for path in (NATIVE / folder).iterdir()]
    included = {name for text in texts for name in re.findall(r'#include "([^/"]*)', text)}
    assert included == set(allowed.split())
    assert not any("nanobind" in text for text in texts)


def test_code_for_one_machine_is_in_one_header():
    specific = re.compile(r"intrin\.h|arm_neon|_mm\d*_|__AVX2__|__aarch64__")
    files = [path for path in NATIVE.glob("*/*") if path.suffix in (".h", ".cpp")]
    assert [path.name for path in files if specific.search(path.read_text())] == ["simd.h"]


@pytest.mark.parametrize(
    ("part", "builder"),
    [
        ("Uplink", "sender"),
        ("Listener", "receiver"),
        ("Outputs", "receiver"),
        ("Viewer", "receiver"),
    ],
)
def test_each_end_is_built_in_one_place(part, builder):
    builders = [
        name for name, path in MODULES.items() if re.search(rf"= {part}\(", path.read_text())
    ]
    assert builders == [f"streamer.{builder}.pipeline"]


def test_threads_are_started_in_one_place():
    starts = re.compile(r"\bThread\(|ThreadPoolExecutor\(|to_thread\(|run_in_executor\(None")
    starters = [name for name, path in MODULES.items() if starts.search(path.read_text())]
    assert starters == ["streamer.runtime.threads"]


def test_no_folder_is_crowded_and_few_modules_lie_loose():
    counts = Counter(path.parent for path in MODULES.values() if path.stem != "__init__")
    assert counts[ROOT / "streamer"] == 2
    assert {folder for folder, count in counts.items() if count > 23} == set()


def test_only_the_entry_point_imports_the_commands():
    users = {m for m in MODULES if any(within(name, "streamer.cli") for name in imports(m))}
    assert {m for m in users if not within(m, "streamer.cli")} == {"streamer.__main__"}


def test_no_module_imports_itself_through_others():
    graph = {module: set(imports(module)) & MODULES.keys() - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
