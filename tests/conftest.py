import pytest
from hypothesis import settings
from schema_support import check_tables

from shockspec import Result

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's cache, or another test's."""
    monkeypatch.setenv("SHOCKSPEC_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def declared_tables(monkeypatch):
    def checked(kind, tables, source):
        check_tables(kind, tables)
        return Result(kind, tables, source)

    monkeypatch.setattr("shockspec.runtime.engine.Result", checked)
