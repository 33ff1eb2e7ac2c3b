"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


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


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("codec", "streamer av aioquic asyncio socket time"),
        ("streamer.link", "streamer.media streamer.recording streamer.viewer streamer.bench av"),
        (
            "streamer.media",
            "streamer.link streamer.recording streamer.viewer streamer.bench aioquic",
        ),
    ],
)
def test_a_layer_knows_nothing_of_those_beside_and_above_it(package, forbidden):
    modules = [module for module in MODULES if within(module, package)]
    assert modules
    assert not [(m, name) for m in modules for name in imports(m) if within(name, forbidden)]


def test_only_the_entry_point_imports_the_commands():
    users = {m for m in MODULES if any(within(name, "streamer.cli") for name in imports(m))}
    assert {m for m in users if not within(m, "streamer.cli")} == {"streamer.__main__"}


def test_no_module_imports_itself_through_others():
    graph = {module: set(imports(module)) & MODULES.keys() - {module} for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)
