import gc
import os
from pathlib import Path

import pytest

from ensweep.sweeping.tracking.target import mlflow_environment

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SLOWEST_FIRST = (
    *(
        "test_faults",
        "test_studies",
        "test_robust_fits",
        "test_robust_traps",
        "test_recovery",
        "test_cluster",
        "test_exactness",
        "test_sweeping",
    ),
    *(
        "test_tracking_server",
        "test_reproduce",
        "test_local_ray",
        "test_search",
        "test_loopback",
        "test_page",
    ),
    *("test_any_method", "test_tutorial", "test_mlflow_stores", "test_grid", "test_fit", "test_chains"),
)


def pytest_configure():
    # No test may reach the cluster or the tracking server of whoever runs it.
    for name in [name for name in os.environ if name.startswith(("MLFLOW_", "RAY_ADDRESS"))]:
        del os.environ[name]
    os.environ.update(mlflow_environment())
    # The tests run side by side, so the threads of one would only spin against another's.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    # With every library loaded, collecting garbage at the usual pace is a large share of the time.
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def one_thread_a_fit(monkeypatch):
    """Unless a test asks for more."""
    monkeypatch.setattr("ensweep.api.fitting.usable_cores", lambda: 1)


@pytest.fixture(scope="session")
def shared_data():
    """Third-party recordings that lie beside the checkout and are no part of it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings are absent")
    return SHARED_DATA


def pytest_collection_modifyitems(items):
    """The quick files last, so that parallel workers end together."""
    rank = {name: place for place, name in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
