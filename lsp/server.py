"""Answers an editor's requests."""

import asyncio
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from .. import __version__
from ..dsl.diagnostics import SpecError
from ..dsl.formatter import format_source
from . import navigation
from .completion import completions
from .data import DataFiles
from .documents import Document, Project
from .hover import hover
from .problems import problems, quick_fixes

_PAUSE = 0.05  # seconds without a key stroke, after which a file is checked


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, since pygls applies a partial change by other line ends than the protocol's.
        super().__init__("shockspec", __version__, types.TextDocumentSyncKind.Full)
        self.data = DataFiles(())
        self._check: asyncio.TimerHandle | None = None

    @cached_property
    def project(self) -> Project:
        uris = [*self.workspace.folders] or [self.workspace.root_uri or ""]
        folders = [Path(path) for uri in uris if uri.startswith("file:") and (path := to_fs_path(uri))]
        return Project(self.workspace.position_codec, folders)

    def document(self, named: types.TextDocumentIdentifier) -> Document:
        return self.project.open.get(named.uri) or self.project.document(to_fs_path(named.uri) or "")

    def check_soon(self) -> None:
        if self._check:
            self._check.cancel()
        self._check = asyncio.get_running_loop().call_later(_PAUSE, self._publish)

    def _publish(self) -> None:
        """For every open file, since one may use another."""
        for uri, document in self.project.open.items():
            version = self.workspace.get_text_document(uri).version
            found = types.PublishDiagnosticsParams(uri, problems(self.project, document), version)
            self.text_document_publish_diagnostics(found)

    def report_server_error(self, error: Exception, source: Any) -> None:
        """The editor shows a refusal itself."""
        if not isinstance(error, navigation.Refusal):
            super().report_server_error(error, source)


server = Server()


def serve(stdin: BinaryIO, stdout: BinaryIO, data_dirs: Sequence[Path]) -> None:
    server.data = DataFiles(data_dirs)
    server.start_io(stdin, stdout)


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    server.project.update(uri, server.workspace.get_text_document(uri).source)
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _changed_on_disk(_: object) -> None:
    server.project.forget()
    server.check_soon()


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.project.open.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))
    _changed_on_disk(params)


# These two may read data, which takes a thread so that typing is still checked meanwhile.


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=list('."$[:')))
async def _completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    document = server.document(params.text_document)
    analysis = server.project.analysis(document.path)
    return await asyncio.to_thread(completions, analysis, document, params.position, server.data)


@server.feature(types.TEXT_DOCUMENT_HOVER)
async def _hover(params: types.HoverParams) -> types.Hover | None:
    document = server.document(params.text_document)
    analysis = server.project.analysis(document.path)
    return await asyncio.to_thread(hover, analysis, document, params.position, server.data)


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> list[types.Location]:
    return navigation.definitions(server.project, server.document(params.text_document), params.position)


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _references(params: types.ReferenceParams) -> list[types.Location]:
    document = server.document(params.text_document)
    return navigation.references(
        server.project, document, params.position, params.context.include_declaration
    )


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.Range:
    document = server.document(params.text_document)
    return document.range(navigation.renamable(server.project, document, params.position).span)


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit:
    document = server.document(params.text_document)
    return navigation.rename(server.project, document, params.position, params.new_name)


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    document = server.document(params.text_document)
    files = server.project.analysis(document.path).files
    return list(navigation.outline(document, files[0].tree if files else ()))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    document = server.document(params.text_document)
    try:
        text = format_source(document.source)
    except SpecError:  # its diagnostics are showing
        return []
    if text == document.source.text:
        return []
    return [types.TextEdit(document.whole(), text.replace("\n", "\r\n") if "\r\n" in document.text else text)]


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
def _code_actions(params: types.CodeActionParams) -> list[types.CodeAction]:
    return list(quick_fixes(server.project, server.document(params.text_document), params.range))
