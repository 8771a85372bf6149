import pytest

from tests.records.world import open_world


@pytest.fixture(autouse=True)
def no_api_key(monkeypatch):
    monkeypatch.delenv("NCBI_API_KEY", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(params=["lineage", "dump", "ncbi"])
def world(request, tmp_path):
    """The simulated GenBank through each kind of source."""
    with open_world(tmp_path, request.param) as opened:
        yield opened


@pytest.fixture
def files(tmp_path):
    with open_world(tmp_path, "dump") as opened:
        yield opened


@pytest.fixture
def live(tmp_path):
    with open_world(tmp_path, "ncbi") as opened:
        yield opened
