import ast
import tomllib

import pytest
from reference import ROOT

SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
SOURCES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)): path
    for package, folder in SETUPTOOLS["package-dir"].items()
    for path in sorted((ROOT / folder).rglob("*.py"))
}
MAY_IMPORT = {
    "": set(),
    "generators": {"generators"},
    "solvers": {"solvers"},
    "cli": {"generators", "solvers", "gallery", "cli"},
    "gallery": {"generators", "solvers", "gallery", "cli"},
}


def layer(module):
    second = (*module.split("."), "")[1]
    return "cli" if second == "__main__" else second if second in MAY_IMPORT else ""


def tree(module):
    return ast.parse(SOURCES[module].read_text(encoding="utf-8"))


def imported(module):
    for node in ast.walk(tree(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    wrong = [
        (module, name)
        for module in SOURCES
        for name in imported(module)
        if name.startswith("statespace.") and layer(name) not in {"", *MAY_IMPORT[layer(module)]}
    ]
    assert wrong == []


def test_the_package_never_imports_a_peer():
    assert [
        module for module in SOURCES for name in imported(module) if name.startswith(("stormpy", "repyability"))
    ] == []


def test_text_is_never_run_as_code():
    calls = [(module, node.func) for module in SOURCES for node in ast.walk(tree(module)) if isinstance(node, ast.Call)]
    assert [
        module for module, called in calls if ast.unparse(called) in ("eval", "exec", "sympify", "sympy.sympify")
    ] == []


def test_every_package_is_installed():
    assert set(SETUPTOOLS["packages"]) == {
        module.removesuffix(".__init__") for module in SOURCES if module.endswith("__init__")
    }


@pytest.mark.parametrize("package", SETUPTOOLS["package-dir"])
def test_every_module_says_what_it_offers(package):
    modules = [
        module
        for module in SOURCES
        if layer(module) == layer(package) or (package == "statespace" and layer(module) == "cli")
    ]
    assert [module for module in modules if "\n__all__" not in SOURCES[module].read_text(encoding="utf-8")] == []
