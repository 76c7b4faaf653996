"""A stack with one compressed chunk for each pair."""

import shutil
import tempfile
from collections import Counter
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from mintpy_phasebias.core.boxes import scattered_patches
from mintpy_phasebias.io.stack import read_layers

VALUES = np.random.default_rng(0).normal(size=(7, 70, 90)).astype("f4")


def write(path, values, chunks):
    with h5py.File(path, "w") as file:
        file.create_dataset("phase", data=values, chunks=chunks, compression="gzip")
    return path


@pytest.mark.parametrize("depth", [1, 3])
def test_each_chunk_is_unpacked_once_and_nothing_is_left(tmp_path, monkeypatch, depth):
    path = write(tmp_path / "stack.h5", VALUES, (depth, 70, 90))
    reads, real = Counter(), h5py.Dataset.__getitem__

    def counted(dataset, index):
        if dataset.name == "/phase":
            reads[index.start] += 1
        return real(dataset, index)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counted)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for rows in np.array([5]), np.array([6, 0, 1]), np.arange(7):
        for box in scattered_patches((70, 90), 30):
            found = read_layers(path, "phase", box, rows)
            np.testing.assert_array_equal(found, VALUES[(rows, *box.slices)])
    assert reads == dict.fromkeys(range(0, 7, depth), 1)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("free", [0, 2**40])
def test_an_edited_stack_is_read_anew_with_or_without_room(tmp_path, monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    box = next(scattered_patches((70, 90), 5))
    for values in VALUES, np.round(VALUES):
        path = write(tmp_path / "stack.h5", values, (1, 70, 90))
        found = read_layers(path, "phase", box, np.arange(7))
        np.testing.assert_array_equal(found, values[(..., *box.slices)])
