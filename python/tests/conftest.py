import os

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("TIELINE_PLUGIN_PATH", None)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test runs in an empty folder, outside the checkout."""
    monkeypatch.chdir(tmp_path)
