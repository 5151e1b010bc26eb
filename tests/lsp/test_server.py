"""The server as an editor meets it: a process of its own, through pygls's client over stdio."""

import asyncio
import sys

import pytest
from lsp_support import LIBRARY, MAIN, edited, position, write_project
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.client import LanguageClient

NUMERICAL = ("numpy", "pandas", "scipy", "jax", "matplotlib")
# The command, which also leaves a file for each top-level module that it imports.
COMMAND = """
import pathlib, sys
sys.addaudithook(lambda event, args: event == "import" and pathlib.Path("imported", args[0].split(".")[0]).touch())
from shockspec.cli import main
main()
"""


class Editor:
    def __init__(self, folder):
        self.folder, self.loop = folder, asyncio.new_event_loop()
        self.client, self.published, self.texts, self.version = LanguageClient("test", "1"), {}, {}, 0
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda params: self.published.update({params.uri: params})
        )
        (folder / "imported").mkdir()
        self.wait(self.client.start_io(sys.executable, "-c", COMMAND, "lsp", "--stdio", cwd=folder))
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri()))

    def wait(self, awaitable):
        return self.loop.run_until_complete(asyncio.wait_for(awaitable, 120))

    def ask(self, request, params):
        return self.wait(getattr(self.client, f"{request}_async")(params))

    def uri(self, name="main.shock"):
        return (self.folder / name).as_uri()

    def type(self, text, name="main.shock"):
        """Replace a file's text, and give the diagnostics that follow."""
        uri, self.version = self.uri(name), self.version + 1

        async def send():
            if uri in self.texts:
                document = types.VersionedTextDocumentIdentifier(version=self.version, uri=uri)
                change = types.TextDocumentContentChangeWholeDocument(text)
                self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
            else:
                item = types.TextDocumentItem(uri, "shockspec", self.version, text)
                self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
            while uri not in self.published or self.published[uri].version != self.version:
                await asyncio.sleep(0.01)

        self.wait(send())
        self.texts[uri] = text
        return self.published[uri].diagnostics

    def at(self, request, params, before, **more):
        """A request at the end of the first `before` in the main file."""
        place = position(self.texts[self.uri()], before)
        return self.ask(f"text_document_{request}", params(text_document=self.main, position=place, **more))

    @property
    def main(self):
        return types.TextDocumentIdentifier(self.uri())

    def imported(self):
        return {path.name for path in (self.folder / "imported").iterdir()}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    editor = Editor(write_project(tmp_path_factory.mktemp("räkna här")))
    yield editor
    editor.ask("shutdown", None)
    editor.client.exit(None)
    editor.wait(editor.client.stop())
    editor.loop.close()
    assert editor.client._server.returncode == 0


@pytest.fixture
def editor(started):
    assert not started.type(MAIN)
    return started


def test_a_slip_is_placed_in_utf_16_and_its_quick_fix_mends_it(editor):
    wrong = MAIN.replace("shock 𠮷利率", "shock 𠮷利卒")
    (found,) = editor.type(wrong)
    assert (found.code, found.range.end) == ("E0203", position(wrong, "shock 𠮷利卒"))
    assert found.range.end.character - found.range.start.character == 4
    context = types.CodeActionContext([found])
    (fix,) = editor.ask(
        "text_document_code_action", types.CodeActionParams(editor.main, found.range, context)
    )
    assert edited(wrong, fix.edit.changes[editor.uri()]) == MAIN


def test_definition_and_references_cross_use(editor):
    (place,) = editor.at("definition", types.DefinitionParams, "shock 𠮷")
    assert (place.uri, place.range.end) == (editor.uri("lib.shock"), position(LIBRARY, "variable 𠮷利率"))
    found = editor.at("references", types.ReferenceParams, "shock 𠮷", context=types.ReferenceContext(False))
    assert [each.uri.rpartition("/")[2] for each in found] == [
        "lib.shock",
        *["main.shock"] * 2,
        "other.shock",
    ]


def test_rename_reaches_every_file_and_a_refusal_says_why(editor):
    changes = editor.at("rename", types.RenameParams, "shock 𠮷", new_name="ränta").changes
    assert edited(MAIN, changes[editor.uri()]) == MAIN.replace("𠮷利率", "ränta")
    assert edited(LIBRARY, changes[editor.uri("lib.shock")]) == LIBRARY.replace("𠮷利率", "ränta")
    assert editor.uri("other.shock") in changes
    with pytest.raises(JsonRpcException, match="A loop makes the name"):
        editor.at("prepare_rename", types.PrepareRenameParams, "price = hus")


def test_outline_and_formatting(editor):
    outline = editor.ask("text_document_document_symbol", types.DocumentSymbolParams(editor.main))
    assert [each.name for each in outline] == ["länder", "höjning", "for c", "m", "upp", "bok", "år"]
    assert [each.name for each in outline[2].children] == ["hus_$c"]
    editor.type(untidy := MAIN.replace(" = ", "="))
    edits = editor.ask(
        "text_document_formatting",
        types.DocumentFormattingParams(editor.main, types.FormattingOptions(2, True)),
    )
    assert edited(untidy, edits) == MAIN


def test_an_unsaved_change_to_a_used_file_is_seen(editor):
    editor.type(LIBRARY + "variable broken =", "lib.shock")
    (found,) = editor.type(MAIN)
    assert found.range.end == position(MAIN, 'use "lib.shock"')
    assert found.related_information[0].location.uri == editor.uri("lib.shock")
    editor.type(LIBRARY, "lib.shock")


def test_numerical_libraries_are_loaded_only_for_data(editor):
    assert "By default `100_000`" in editor.at("hover", types.HoverParams, "pat").contents.value
    assert "horizon" in [item.label for item in editor.at("completion", types.CompletionParams, "simulate {")]
    assert editor.imported().isdisjoint(NUMERICAL)
    shown = editor.at("hover", types.HoverParams, "shock 𠮷").contents.value
    assert "4 quarterly values from 2020Q1 to 2020Q4. The latest is **2.5%**" in shown
    assert [item.label for item in editor.at("completion", types.CompletionParams, 'd["')] == [
        "SE",
        "DK",
        "10 år",
    ]
    assert editor.imported() & set(NUMERICAL) >= {"pandas"}
    assert "jax" not in editor.imported()
