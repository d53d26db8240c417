import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests' own processes fill the cores

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of real measurements, which is kept beside the checkout."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("no public data in ../shared/data; see datasets/README.md")
    return PUBLIC_DATA


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps every test away from the user's own settings."""
    monkeypatch.setenv("EISDIAG_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session", autouse=True)
def _home_of_shared_fixtures(tmp_path_factory):
    """Fixtures of a module or the whole run are made before `home`, so they need one too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EISDIAG_HOME", str(tmp_path_factory.mktemp("home")))
        yield
