from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """Third-party recordings that lie beside the checkout and are no part of it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings are absent")
    return SHARED_DATA


def pytest_collection_modifyitems(items):
    """The slowest file first, so that parallel workers end together."""
    items.sort(key=lambda item: item.path.name != "test_faults.py")
