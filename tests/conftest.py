import os
import socket

import pytest

# Tests run side by side, where BLAS threads that spin while they wait would slow each other many times over.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The indexes of the tests' taxonomy dumps stay out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True, scope="session")
def no_ncbi():
    """Whatever names no stand-in server asks a port of our own on loopback, which refuses it."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setenv("PUMPER_NCBI_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/entrez/eutils")
        patch.setenv("no_proxy", "127.0.0.1")
        yield
