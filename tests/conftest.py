import os
from pathlib import Path

import pytest

TOWNS = os.environ.get("GEO_URBANCA_TOWNS", "")


def require(present, reason):
    """Skip a test whose needs are absent, unless everything is required, as it is in CI."""
    if not present:
        (pytest.fail if os.environ.get("GEO_URBANCA_REQUIRE_ALL") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def towns():
    require(
        TOWNS and Path(TOWNS).is_dir(), "the real towns are absent; set GEO_URBANCA_TOWNS to their folder"
    )
    return Path(TOWNS).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEO_URBANCA_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if not {"towns", "qgis", "browser"}.isdisjoint(item.fixturenames):
            item.add_marker(pytest.mark.slow)
