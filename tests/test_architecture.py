import ast
import inspect
import json
import re
from graphlib import TopologicalSorter

import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from tests.shared import ROOT

ESTIMATORS = (
    "survival",
    "relative",
    "lifetime",
    "multistate",
    "competing",
    "illness",
    "imputation",
    "treatment",
    "validation",
    "saved",
)
LAYERS = [
    {"version", "runtime", "text"},
    *({name} for name in ("figures", "engine", "io", "population", *ESTIMATORS)),
    *({name} for name in ("cohort", "study", "models", "analyses", "report")),
    {"cli", "warm_up", "public", "__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
SHARED_ROOMS = ("framing", "grouping", "present")
SURFACE = ROOT / "tests" / "recorded" / "public_surface.json"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def height(parts):
    """Return the layer of a module, given its name's parts after `survcore`."""
    room = parts[1] if parts[0] == "estimators" and parts[1] != "__init__" else parts[0]
    return HEIGHT.get(room, 0) if room == "estimators" else HEIGHT[room]


def test_imports_go_one_way():
    for path in (ROOT / "survcore").rglob("*.py"):
        importer = height(path.relative_to(ROOT / "survcore").with_suffix("").parts)
        for package, *rest in (name.split(".") for name in imports(path)):
            assert package not in ("streamlit", "pages"), path
            assert package != "survcore" or not rest or height(rest) <= importer, (path, rest)


def import_graph():
    """Each module's imports among the project's, those inside functions included."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for folder in ("survcore", "pages")
        for path in (ROOT / folder).rglob("[!_]*.py")
    }
    return {
        module: {own for name in imports(path) for own in (name, name.rpartition(".")[0]) if own in paths}
        for module, path in paths.items()
    }


def test_no_wing_of_the_analyses_imports_another():
    def wing(module):
        parts = module.split(".")
        return parts[2] if parts[1] == "analyses" and len(parts) > 3 else None

    graph = import_graph()
    assert {*SHARED_ROOMS, "survival", "regression"} < set(map(wing, graph))
    assert not [
        (module, other)
        for module, others in graph.items()
        for other in others
        if module.startswith("survcore.analyses") and wing(other) not in (None, *SHARED_ROOMS, wing(module))
    ]


def test_imports_make_no_circle():
    graph = import_graph()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_pages_use_no_cache_that_users_share():
    assert not [
        path
        for path in (ROOT / "pages").rglob("*.py")
        if re.search(r"cache_data|cache_resource|functools\.cache|@cache", path.read_text(encoding="utf-8"))
    ]


def test_every_download_goes_through_the_one_button_that_waits_for_typed_values():
    pages = (ROOT / "pages").rglob("*.py")
    offering = [path.name for path in pages if "download_button" in path.read_text(encoding="utf-8")]
    assert offering == ["figure_block.py"]


def current_surface():
    callables = {
        name: getattr(sc, name)
        for name in sc.__all__
        if name not in ("DataError", "__version__", "LifeTable")
    }
    callables |= {f"analyse {name}": method.function for name, method in METHODS.items()}
    surface = {name: list(inspect.signature(function).parameters) for name, function in callables.items()}
    # An analysis gets its first argument by position, from that of `analyse`.
    return surface | {
        f"analyse {name}": ["cohort", *surface[f"analyse {name}"][1:], *METHODS[name].hints]
        for name in METHODS
    }


@pytest.mark.parametrize(("name", "arguments"), json.loads(SURFACE.read_text()).items())
def test_released_names_and_arguments_remain(name, arguments):
    assert set(arguments) <= set(current_surface()[name])
