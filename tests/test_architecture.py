import ast
import inspect
import json
import re

import pytest

import survcore as sc
from survcore.analyses.catalogue import METHODS
from tests.shared import ROOT

LAYERS = [
    {"version", "arrays", "lazy", "memory", "i18n", "words"},
    {"errors", "formats"},
    *(
        {name}
        for name in (
            "figures",
            "engine",
            "io",
            "population",
            "survival",
            "relative",
            "multistate",
            "competing",
            "illness",
            "cohort",
            "analyses",
            "report",
        )
    ),
    {"cli", "warm_up", "public", "__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
SURFACE = ROOT / "tests" / "recorded" / "public_surface.json"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def test_imports_go_one_way():
    for path in (ROOT / "survcore").rglob("*.py"):
        own = HEIGHT[path.relative_to(ROOT / "survcore").parts[0].removesuffix(".py")]
        for package, *rest in (name.split(".") for name in imports(path)):
            assert package not in ("streamlit", "pages"), path
            assert package != "survcore" or not rest or HEIGHT[rest[0]] <= own, (path, rest)


def test_pages_use_no_cache_that_users_share():
    assert not [
        path
        for path in (ROOT / "pages").rglob("*.py")
        if re.search(r"cache_data|cache_resource|functools\.cache|@cache", path.read_text(encoding="utf-8"))
    ]


def current_surface():
    callables = {
        name: getattr(sc, name)
        for name in sc.__all__
        if name not in ("DataError", "__version__", "LifeTable")
    }
    callables |= {f"analyse {name}": function for name, (function, _) in METHODS.items()}
    return {name: list(inspect.signature(function).parameters) for name, function in callables.items()}


@pytest.mark.parametrize(("name", "arguments"), json.loads(SURFACE.read_text()).items())
def test_released_names_and_arguments_remain(name, arguments):
    assert set(arguments) <= set(current_surface()[name])
