"""The docs and the examples are true: every spec in them runs, and the reference matches the code."""

import re
import runpy
from pathlib import Path

import pytest
from project_support import command

import shockspec
from shockspec.cli.answers import answers_text
from shockspec.dsl.codes import catalogue
from shockspec.workflow.examples import FOLDER, copy_example
from support import codes

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SPECS = {
    f"{page.name}:{number}": block.groups()
    for page in PAGES
    for number, block in enumerate(
        re.finditer(r"(?ms)^```shock(?: error=(\w+))?\n(.*?)^```", page.read_text("utf-8")), 1
    )
}
NEED_DOWNLOADS = {"fed": "federalreserve.gov", "shiller": "Shiller"}


@pytest.mark.example
@pytest.mark.parametrize(("code", "text"), SPECS.values(), ids=SPECS)
def test_spec_in_the_docs(tmp_path, code, text):
    path = tmp_path / "page.shock"
    path.write_text(text, encoding="utf-8")
    if code:
        with pytest.raises(shockspec.SpecError) as refusal:
            shockspec.run(path, data_dirs=FOLDER)
        assert code in codes(refusal.value.diagnostics)
    else:
        assert list(shockspec.run(path, data_dirs=FOLDER)) == list(shockspec.compile(path).order)


@pytest.mark.example
@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.shock")))
def test_example_runs_from_a_copy_or_says_what_to_download(tmp_path, name):
    spec = copy_example(name, tmp_path)[0]
    if name in NEED_DOWNLOADS:
        with pytest.raises(shockspec.SpecError, match=NEED_DOWNLOADS[name]):
            shockspec.run(spec)
    else:
        assert len(shockspec.run(spec, out=tmp_path / "out")) > 0
        assert any((tmp_path / "out" / "figures").iterdir())


@pytest.mark.example
def test_the_demo_prints_no_more_than_a_screen(tmp_path):
    done = command("run", FOLDER / "demo.shock", "--no-report", cwd=tmp_path)
    assert done.returncode == 0
    assert len((done.stderr + done.stdout).splitlines()) <= 50
    assert "milder row" not in done.stdout


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"


def anchors_of(page):
    """The anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def codes_in(paths):
    return {code for path in paths for code in re.findall(r"\b[EWN]0\d{3}\b", path.read_text("utf-8"))}


def test_every_code_is_explained_and_named_by_a_test():
    """That some test also provokes it is checked by provoked_codes.py, at the end of a whole run."""
    source = [
        *ROOT.glob("*.py"),
        *(
            p
            for part in ("cli", "compiler", "dsl", "runtime", "workflow")
            for p in (ROOT / part).rglob("*.py")
        ),
    ]
    assert codes_in(source) == set(catalogue())
    assert (
        set(catalogue()) - codes_in([*(ROOT / "tests").rglob("*.py"), *(ROOT / "tests").rglob("*.txt")])
        == set()
    )


def test_the_readme_shows_what_its_spec_prints(tmp_path):
    (shown,) = re.findall(r"(?ms)^```text\n(.*?)^```", PAGES[0].read_text("utf-8"))
    (tmp_path / "readme.shock").write_text(SPECS["README.md:1"][1], encoding="utf-8")
    assert shown in answers_text(shockspec.run(tmp_path / "readme.shock", data_dirs=FOLDER))
