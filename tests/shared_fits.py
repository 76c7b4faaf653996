"""Many tests run commands on the same stack, so they share the fit of joint's model."""

import hashlib
import pickle

import pytest

from mintpy_phasebias.estimators.joint.scene import SceneModel

MODELS = {}


def pytest_configure(config):
    config.addinivalue_line("markers", "own_fit: fits joint itself, as to count the fits")


@pytest.fixture(autouse=True)
def shared_fits(request, monkeypatch):
    """A sample that is the same to the last bit is fitted once, except in the methods' tests."""
    learnt = SceneModel.learnt

    def remembered(*given):
        key = hashlib.sha256(pickle.dumps(given)).digest()
        if key not in MODELS:
            MODELS[key] = learnt(*given)
        return MODELS[key]

    if request.path.parent.name != "estimators" and not request.node.get_closest_marker("own_fit"):
        monkeypatch.setattr(SceneModel, "learnt", remembered)
