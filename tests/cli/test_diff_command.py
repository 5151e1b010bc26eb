import json
import os
import re
from pathlib import Path
from unittest.mock import Mock

import pytest
from project_support import committed, contents, git
from review_support import command_line

from shockspec.dsl.diagnostics import Diagnostic, as_json
from support import write_spec

PRICES = "period,homes\n2020,100\n2021,110\n2022,99\n"
SHARED = """
data d { file = "house prices.csv" }
variable homes = d.homes as index
scenario fall { shock homes by -10% }
portfolio book { file = "positions.csv" }
"""
MAIN = 'use "../lib/shared.shock"\nrun hit: replay { portfolio = book; scenario = fall }\n'
SPEC, LIBRARY, DATA = "my specs/a.shock", "lib/shared.shock", "lib/house prices.csv"
RESIZED = "scenario fall: shock homes -10% to -20%"


@pytest.fixture
def shockspec(monkeypatch, capsys, tmp_path):
    """A spec in one folder, and what it uses in another. Nothing is committed yet."""
    root = tmp_path / "the repository"
    for folder in ("my specs", "lib"):
        (root / folder).mkdir(parents=True)
    write_spec(root, MAIN, SPEC)
    write_spec(root, SHARED, LIBRARY)
    (root / DATA).write_text(PRICES)
    (root / "lib/positions.csv").write_text("position,value,price\nflats,2bn,homes\n")
    monkeypatch.chdir(root)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    return command_line(monkeypatch, capsys)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def told(done):
    return done.code, done.out.splitlines()[2:]


def test_layout_and_line_ends_are_no_difference(shockspec):
    committed(Path())
    edit(LIBRARY, "{ shock homes by -10% }", "{\n  shock [homes] by -10.0% over 1 # as agreed\n}")
    Path(DATA).write_bytes(PRICES.replace("\n", "\r\n").encode())
    done = shockspec("diff", SPEC)
    assert (told(done), done.err) == ((0, ["No change in meaning."]), "")


@pytest.mark.parametrize(
    ("folder", "arguments"),
    [
        (".", [SPEC]),
        (".", ["HEAD", SPEC]),
        (".", [f"HEAD:{SPEC}", SPEC]),
        (".", [f"HEAD@{{2099-01-01 10:30}}:{SPEC}"]),
        ("my specs", ["a.shock"]),
        ("my specs", ["HEAD:a.shock", "a.shock"]),
        ("my specs", [f"HEAD:{SPEC}"]),
        ("lib", [f"HEAD:../{SPEC}"]),
        ("..", [f"the repository/{SPEC}"]),
    ],
)
def test_a_used_file_is_read_at_the_revision_and_git_is_untouched(shockspec, monkeypatch, folder, arguments):
    root = Path.cwd()
    committed(root)
    edit(LIBRARY, "-10%", "-20%")
    files = contents(root)
    monkeypatch.chdir(folder)
    assert told(shockspec("diff", *arguments)) == (3, [RESIZED])
    assert contents(root) == files


def test_two_revisions_with_nothing_left_on_disk(shockspec):
    first = committed(Path())
    edit(LIBRARY, "-10%", "-20%")
    second = committed(Path())
    git(Path(), "rm", "-rq", ".")
    assert told(shockspec("diff", f"{first}:{SPEC}", f"{second}:{SPEC}")) == (3, [RESIZED])


def test_in_a_hook(shockspec, monkeypatch):
    committed(Path())
    edit(LIBRARY, "-10%", "-20%")
    monkeypatch.setenv("GIT_DIR", ".git")
    assert told(shockspec("diff", SPEC)) == (3, [RESIZED])


def test_new_data_and_positions_are_told_in_detail(shockspec):
    committed(Path())
    edit(DATA, "2022,99\n", "2022,98.5\n2023,97\n2024,96\n")
    edit("lib/positions.csv", "2bn", "3bn")
    assert told(shockspec("diff", SPEC))[1] == [
        'data d: the content of "house prices.csv" changed',
        'portfolio book: the content of "positions.csv" changed',
        "variable homes: 2 values added in 2023..2024; 2022 revised from 99 to 98.5",
        "portfolio book: position flats: value 2bn to 3bn",
    ]


@pytest.mark.parametrize("may_link", [True, False])
def test_links_lead_where_they_led_then(shockspec, monkeypatch, may_link):
    Path("lib").rename("v1")
    Path("lib").symlink_to("v1")
    Path("v1/real.shock").write_text(Path(LIBRARY).read_text())
    Path(LIBRARY).unlink()
    Path(LIBRARY).symlink_to(Path("v1/real.shock").absolute())
    committed(Path())
    Path("v1").rename("v2")
    Path("lib").unlink()
    Path("lib").symlink_to("v2")
    Path("v2/real.shock").replace(LIBRARY)
    edit(LIBRARY, "-10%", "-20%")
    if not may_link:
        monkeypatch.setattr(Path, "symlink_to", Mock(side_effect=OSError("a required privilege is not held")))
    done = shockspec("diff", SPEC)
    assert (told(done), done.err) == ((3, [RESIZED]), "")


def test_a_repository_that_is_reached_through_a_junction(shockspec, monkeypatch, tmp_path):
    """On Windows that is no link, and the path that was typed is not under the top that git gives."""
    committed(Path())
    edit(LIBRARY, "-10%", "-20%")
    (tmp_path / "junction").symlink_to(Path.cwd())
    monkeypatch.setattr(Path, "is_symlink", lambda _: False)
    monkeypatch.setattr(Path, "symlink_to", Mock(side_effect=OSError("a required privilege is not held")))
    done = shockspec("diff", tmp_path / "junction" / SPEC)
    assert (told(done), done.err) == ((3, [RESIZED]), "")


@pytest.mark.parametrize("revision", ["origin/base", "HEAD~1"])
def test_a_shallow_clone_is_told_what_to_fetch(shockspec, monkeypatch, tmp_path, revision):
    committed(Path())
    git(Path(), "branch", "base")
    edit(LIBRARY, "-10%", "-20%")
    committed(Path())
    git(tmp_path, "clone", "-q", "--depth=1", Path.cwd().as_uri(), "clone")
    monkeypatch.chdir(tmp_path / "clone")
    done = shockspec("diff", revision, SPEC)
    assert (done.code, f"no revision `{revision}` in this shallow clone" in done.err) == (1, True)
    git(Path(), *re.search(r"`git (fetch.*?)`", done.err)[1].split())
    assert told(shockspec("diff", revision, SPEC)) == (3, [RESIZED])


@pytest.mark.parametrize("arguments", [[SPEC], ["origin/main", SPEC], [f"HEAD:{SPEC}"]])
def test_a_repository_of_another_user_is_said_to_be(shockspec, monkeypatch, arguments):
    committed(Path())
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    done = shockspec("diff", *arguments)
    assert done.code == 1
    assert "another user owns it" in done.err
    assert "git config --global --add safe.directory" in done.err


def test_a_loop_of_links_is_a_missing_file(shockspec):
    Path("loop.shock").symlink_to("loop.shock")
    committed(Path())
    assert "E0952" in shockspec("diff", "HEAD:loop.shock", SPEC).err


def test_a_submodule_is_read_at_the_commit_that_was_recorded(shockspec):
    committed(Path("lib"))
    committed(Path())
    edit(LIBRARY, "-10%", "-20%")
    committed(Path("lib"))
    assert told(shockspec("diff", SPEC)) == (3, [RESIZED])


def test_data_under_a_data_dir_is_read_from_git_if_it_is_there(shockspec):
    Path("store").mkdir()
    Path(DATA).rename("store/house prices.csv")
    committed(Path())
    edit("store/house prices.csv", "110", "111")
    unfound = shockspec("diff", SPEC)
    assert (unfound.code, "N0954" in unfound.err) == (0, True)
    assert "2021 revised from 110 to 111" in shockspec("diff", SPEC, "--data-dir", "store").out


@pytest.mark.parametrize("place", ["lib", ".."])
def test_data_that_is_not_in_git_is_borrowed_and_said_to_be(shockspec, place):
    Path(DATA).unlink()
    committed(Path())
    Path(place, "house prices.csv").write_text(PRICES)
    done = shockspec("diff", SPEC, "--run", "--data-dir", "..")
    assert told(done) == (0, ["No change in meaning.", "", "No figure moved."])
    assert "N0953" in done.err
    assert "`house prices.csv`" in done.err


def test_a_file_used_by_its_absolute_path_is_borrowed_with_its_data(shockspec):
    edit(SPEC, "../lib", str(Path("lib").absolute()))
    committed(Path())
    done = shockspec("diff", SPEC)
    assert (done.code, done.err.count("N0953")) == (0, 3)


def test_data_that_has_gone_is_a_change(shockspec):
    committed(Path())
    Path(DATA).unlink()
    assert told(shockspec("diff", SPEC)) == (3, ['data d: "house prices.csv" is no longer found'])


def test_a_path_that_could_mean_two_files(shockspec, monkeypatch):
    write_spec(Path(), "", "a.shock")
    committed(Path())
    monkeypatch.chdir("my specs")
    done = shockspec("diff", "HEAD:a.shock", "../a.shock")
    assert (done.code, "N0955" in done.err) == (0, True)


def test_a_mistake_at_a_revision_names_the_revision(shockspec):
    edit(LIBRARY, "shock homes", "shock home")
    committed(Path())
    edit(LIBRARY, "shock home", "shock homes")
    done = shockspec("diff", SPEC, "--json")
    [mistake] = json.loads(done.out)["diagnostics"]
    assert (done.code, mistake["span"]["file"]) == (1, f"HEAD:{LIBRARY}")


def test_sides_that_cannot_be_read(shockspec, monkeypatch):
    def refusal(*arguments):
        done = shockspec("diff", *arguments)
        assert done.code == 1
        return done.err

    assert "E0951" in refusal(SPEC)
    committed(Path())
    assert "no revision `nowhere`" in refusal(f"nowhere:{SPEC}")
    assert "`mian` does not exist, and git has no revision `mian`" in refusal("mian", SPEC)
    assert "E0952" in refusal("HEAD:new.shock")
    assert "`typo.shock` does not exist" in refusal("typo.shock", SPEC)
    assert "has no results.json" in refusal("lib", "lib")
    monkeypatch.setenv("PATH", "")
    assert "cannot run `git`" in refusal(SPEC)


def test_figures_from_a_run_a_folder_and_a_committed_folder_agree(shockspec):
    shockspec("run", SPEC, "--out", "old", "--no-report")
    committed(Path())
    edit(LIBRARY, "-10%", "-20%")
    shockspec("run", SPEC, "--out", "new", "--no-report")
    files = contents(Path())
    ways = [(SPEC, "--run"), ("old", "new"), ("HEAD:old", "new"), ("old", SPEC)]
    first, *others = (json.loads(shockspec("diff", *way, "--json").out) for way in ways)
    assert all(other["results"] == first["results"] and other["changes"] is None for other in others)
    [pnl] = [m for m in first["results"]["moved"] if (m["table"], m["column"]) == ("positions", "pnl")]
    assert (pnl["before"], pnl["after"]) == pytest.approx((-0.2e9, -0.4e9))
    assert first["changes"][0]["after"] == "shock homes by -20%"
    assert contents(Path()) == files


def output(name, var, findings=(), kind="simulate", **tables):
    risk = [{"scenario": "[red]\x1b[2J", "var": var, "std_error": 1e6}]
    results = {"r": {"kind": kind, "tables": {"risk": risk, **tables}}}
    Path(name).mkdir()
    Path(name, "results.json").write_text(
        json.dumps({"format": 1, "results": results, "findings": list(findings)})
    )
    return name


def test_the_text_is_short_shows_small_moves_and_keeps_labels_inert(shockspec):
    def days(count, pnl):
        return [{"period": str(2000 + day), "pnl": pnl} for day in range(count)]

    before = output("a", 1.23456e9, days=days(40, 1.0))
    after = output("b", 1.23458e9, [as_json(Diagnostic("W0510", "over\x07"))], days=days(45, 2.0))
    done = shockspec("diff", before, after)
    assert (done.code, [" ".join(line.split()) for line in told(done)[1]]) == (
        3,
        [
            "r.risk",
            "scenario figure before after moved Monte Carlo error",
            r"[red]\x1b[2J var 1.23456 bn 1.23458 bn +20,000 (+0.0016%) within ±4.2 m",
            "",
            "r.days: 5 rows added",
            "",
            r"new finding [W0510] over\x07",
            "",
            "Figures that moved: 41. Of the 1 with a Monte Carlo error, 0 moved beyond it.",
            "`--all` shows the rest, in r.days.",
        ],
    )
    assert shockspec("diff", before, after, "--all").out.count("+1 (+100%)") == 40


def test_a_long_table_is_cut_to_its_largest_moves(shockspec):
    def classes(factor):
        return [{"class": f"c{number}", "pnl": factor * number} for number in range(1, 31)]

    sides = (
        output(name, 1.0, kind="replay", classes=classes(factor)) for name, factor in (("a", 1.0), ("b", 2.0))
    )
    done = shockspec("diff", *sides)
    assert [line.split()[0] for line in done.out.splitlines() if " pnl " in line] == [
        f"c{n}" for n in range(19, 31)
    ]
