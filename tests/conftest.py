import gc
import os
import shutil

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import invert, phasebias, simulate
from matplotlib.figure import Figure

pytest_plugins = ["pytester", "shared_fits", "strict_skips"]


def pytest_collection_finish():
    """The workflow collects garbage after each step. It need not search pytest and the imports."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def small_pictures():
    """MintPy saves its own at up to 600 dots per inch, which takes seconds. Ours name a format."""
    save = Figure.savefig

    def sooner(*given, **more):
        return save(*given, **(more if "format" in more else more | {"dpi": 50}))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", sooner)
        yield


@pytest.fixture(scope="session")
def inverted(tmp_path_factory):
    """A small simulated project with MintPy's default inversion. Do not write to it."""
    folder = simulate(tmp_path_factory.mktemp("inverted"))
    invert(folder)
    return folder


@pytest.fixture(scope="session")
def finished(inverted, tmp_path_factory):
    """The same after a default run. Do not write to it."""
    folder = shutil.copytree(inverted, tmp_path_factory.mktemp("finished") / "project")
    phasebias("run", folder)
    return folder


@pytest.fixture
def done(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "done")


@pytest.fixture
def project(inverted, tmp_path):
    return shutil.copytree(inverted, tmp_path / "project")


@pytest.fixture
def bare(project):
    """A project that has no series yet."""
    (project / "timeseries.h5").unlink()
    return project
