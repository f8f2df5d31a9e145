"""Every example in the README and the docs runs, page by page.

A ``yaml`` block that begins with ``# name.yaml`` is saved under that name, each ``$ statespace`` line must
succeed, and a comment such as ``# 0.934...`` after an expression must be the start of its value.
"""

import ast
import doctest
import importlib
import re
import shlex
import shutil
import sys
import types

import pytest
from command import statespace
from reference import CASES, ROOT

from statespace.generators.language.policy import POLICIES
from statespace.laws.base import LAWS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWN_VALUE = re.compile(r"  # (-?\d[\d.e+-]*|[({['].*[]})'])$")


def run_python(code, namespace):
    lines = code.splitlines()
    for statement in ast.parse(code).body:
        shown = SHOWN_VALUE.search(lines[statement.end_lineno - 1])
        if shown and isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), "<docs>", "eval"), namespace)
            assert repr(value).startswith(shown[1].removesuffix("...")), ast.unparse(statement)
        else:
            exec(compile(ast.Module([statement], []), "<docs>", "exec"), namespace)


@pytest.fixture
def own_registries():
    before = [(registry, dict(registry)) for registry in (LAWS, POLICIES)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)


@pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")
@pytest.mark.usefixtures("own_registries")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if page.name != "README.md":
        shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("docs_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            run_python(code, vars(module))
        elif language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        elif language == "console":
            for line in re.findall(r"^\$ statespace (.*)", code.replace("\\\n", " "), re.MULTILINE):
                done = statespace(*shlex.split(line, comments=True))
                assert done.status == 0, f"{line}: {done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https?:)([^)#\s]+)", re.sub("`.*?`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", ["expressions.tree", "generators.language.component"])
def test_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"statespace.{module}"))
    assert (failed, attempted > 0) == (0, True)
