from tests.records.conftest import files, live, no_api_key, world

__all__ = ["files", "live", "no_api_key", "world"]
