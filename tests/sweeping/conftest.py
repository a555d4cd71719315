import pytest

from ensweep.api.sweeping import Session
from ensweep.sweeping.tracking.target import sqlite_uri
from tests.sweeping.harness import Lab, client_of, undisturbed


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Making one takes seconds, so most tests start from a copy."""
    path = tmp_path_factory.mktemp("database") / "mlflow.db"
    client_of(sqlite_uri(path))
    return path


@pytest.fixture
def lab(tmp_path, empty_database):
    # Fills Numba's cache, so that no limit below has to wait for the compiler.
    undisturbed(0)
    lab = Lab(tmp_path, empty_database)
    yield lab
    lab.close()


@pytest.fixture(scope="module")
def session():
    """A local Ray in this process. Its actors hold its cores, so it must end before another file's sweep."""
    with Session() as session:
        yield session


@pytest.fixture
def run(session, lab):
    """Runs a sweep in the lab without starting anything. The lab's orders do not reach it."""
    return lambda *overrides: session.run([f"out={lab.out}", "name=s", *overrides, "ray.workers=2"])
