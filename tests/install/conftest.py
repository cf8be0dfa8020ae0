"""These tests take what `make repository` has built. `make test-install` runs them."""

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def wheel(root):
    [file] = (root / "dist").glob("loadshare-*.whl")
    return file
