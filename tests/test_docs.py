"""The manual's examples run, its links lead somewhere, and its reference is that of the code."""

import doctest
import re
import runpy
import shlex
import shutil
import tomllib

import pytest
from conftest import ROOT

from telemfate.stock import life_history
from telemfate.study.settings import Settings

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_exist(page, example, command, monkeypatch):
    monkeypatch.chdir(example.parent)
    shutil.move(example, "receivers")
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Settings(**tomllib.loads(code))
        elif language == "console":
            for line in re.findall(r"^\$ telemfate (.*)", code, re.MULTILINE):
                done = command(*shlex.split(line))
                assert done.exit_code == 0, done.output
    assert all((page.parent / target).exists() for target in re.findall(r"\]\(([^)#]+)", text))


def test_the_reference_is_up_to_date():
    assert runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]() == (
        ROOT / "docs/reference.md"
    ).read_text("utf-8")


def test_docstring_examples():
    assert doctest.testmod(life_history) == (0, 1)
