"""A pytest plugin that fails a run of the whole suite unless shockspec gave every diagnostic in its catalogue.

A code counts when the product's own source makes it in the process of a test, and not when a test makes it.
"""

import dataclasses
import sys
from pathlib import Path

import pytest

from shockspec.dsl import diagnostics
from shockspec.dsl.codes import catalogue

_GO_BETWEENS = (diagnostics.__file__, dataclasses.__file__)
_NARROWING = ("keyword", "deselect", "ignore", "ignore_glob", "lf", "stepwise", "collectonly", "setuponly")


class ProvokedCodes:
    def __init__(self, config):
        self.config, self.seen, self.missing = config, set(), []
        make = diagnostics.Diagnostic.__init__

        def recording(diagnostic, code, *arguments, **named):
            make(diagnostic, code, *arguments, **named)
            if code not in self.seen and _is_from_product(sys._getframe(1)):
                self.seen.add(code)

        patch = pytest.MonkeyPatch()
        patch.setattr(diagnostics.Diagnostic, "__init__", recording)
        config.add_cleanup(patch.undo)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.seen.update(getattr(node, "workeroutput", {}).get("codes", ()))

    def pytest_sessionfinish(self, session):
        if hasattr(self.config, "workeroutput"):
            self.config.workeroutput["codes"] = sorted(self.seen)
        elif self._ran_everything(session):
            self.missing = [code for code in catalogue() if code not in self.seen]
            if self.missing:
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self.missing:
            terminalreporter.write_line(f"FAILED: no test provokes {', '.join(self.missing)}", red=True)

    def _ran_everything(self, session):
        config = self.config
        folders = {config.rootpath, config.rootpath / "tests"}
        return (
            session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
            and not (session.shouldfail or session.shouldstop)
            and any(Path(config.invocation_params.dir, named) in folders for named in config.args)
            and config.option.markexpr in ("", "not example")
            and not any(config.getoption(name, None) for name in _NARROWING)
        )


def _is_from_product(frame):
    while frame.f_code.co_filename in _GO_BETWEENS:
        frame = frame.f_back
    return frame.f_globals["__name__"].startswith("shockspec.")
