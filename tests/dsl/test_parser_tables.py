"""The stored tables of the parser never lag behind its grammar."""

from shockspec.dsl import tables


def test_the_stored_tables_are_those_that_lark_works_out():
    assert tables.STORED.read_text(encoding="utf-8") == tables.afresh(), "run `make grammar`"


def test_an_edit_to_the_grammar_takes_effect_before_it_is_stored(tmp_path, monkeypatch):
    edited = tmp_path / "grammar.lark"
    edited.write_text(tables.GRAMMAR.read_text("utf-8").replace('"extends"', '"widens"'), "utf-8")
    stored = tables.tables().literals
    monkeypatch.setattr(tables, "GRAMMAR", edited)
    assert tables.tables.__wrapped__().literals.keys() ^ stored.keys() == {"extends", "widens"}
