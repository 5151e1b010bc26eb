import os
import shutil

import pytest
from hypothesis import settings
from provoked_codes import ProvokedCodes
from schema_support import check_tables

from shockspec import Result

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


def pytest_configure(config):
    config.pluginmanager.register(ProvokedCodes(config), "provoked codes")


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


@pytest.fixture(scope="session")
def browser():
    from selenium import webdriver

    driver = shutil.which("chromedriver")
    if not driver and not os.environ.get("REQUIRE_BROWSER"):
        pytest.skip("needs chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    for flag in (
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium will not start as root without it
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session
