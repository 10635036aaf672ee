"""The code in the docs runs, their study files use real keys, and their links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import georesil
from tests.helpers import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name)


@pages_with("python")
def test_python_runs(page, houston, monkeypatch):
    monkeypatch.chdir(houston.parent.parent)
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), names)
    assert "georesil" in names


@pages_with("toml")
def test_study_files_are_valid_but_for_what_a_part_leaves_out(page, monkeypatch):
    monkeypatch.setenv("GEORESIL_DATA", "data")
    left_out = "is missing|there is no network|a network needs `nodes`"
    for text in blocks(page, "toml"):
        problems = ()
        try:
            georesil.Study(**{"networks": {"any": {"nodes": "nodes.csv"}}} | tomllib.loads(text))
        except georesil.InputError as error:
            problems = error.problems
        assert [problem for problem in problems if not re.search(left_out, problem)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_tutorial_from_start_to_end(tmp_path):
    """A block whose first line is `# town/NAME` is that file. Commands run as they come."""
    (tmp_path / "town").mkdir()
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, first, rest in re.findall(r"^```(\w+)\n(.*?)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if first.startswith("# town/"):
            (tmp_path / first[2:]).write_text(rest, encoding="utf-8")
        for line in [first, *rest.splitlines()] if language == "sh" else ():
            ran = command(*shlex.split(line)[1:], cwd=tmp_path)
            assert ran.returncode == 0, ran.stderr
    resilience = georesil.load_results(tmp_path / "town" / "results").summary["system"]["service"][
        "resilience"
    ]
    assert f"{resilience:.1%}" in text
