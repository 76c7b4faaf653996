"""A file system without locks, such as some mounts of NFS and Lustre."""

import errno
import os

import h5py
import pytest
from helpers import CORRECTED, checksums, phasebias, refused


@pytest.fixture
def no_locks(monkeypatch):
    """Call it with a folder. The error is the one that HDF5 gives where flock fails."""
    original = h5py.File.__init__

    def below(folder):
        def open_file(self, name, *arguments, **keywords):
            if str(folder) in str(name) and os.environ.get("HDF5_USE_FILE_LOCKING") != "FALSE":
                raise OSError(
                    errno.ENOLCK,
                    "Unable to synchronously open file (unable to lock file, errno = 37, error"
                    " message = 'No locks available')",
                )
            original(self, name, *arguments, **keywords)

        monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
        monkeypatch.setattr(h5py.File, "__init__", open_file)

    return below


@pytest.mark.parametrize("place", ["inputs", "out", "out/.phasebias"])
def test_the_variable_is_named_and_helps(project, no_locks, monkeypatch, place):
    command = ("run", project, "--method", "svd", "-o", project / "out", "--force")
    phasebias(*command)
    before = checksums(project)
    no_locks(project / place)
    message = refused(*command)
    assert "cut short" not in message and checksums(project) == before
    monkeypatch.setenv(*message.partition("export ")[2].strip().split("="))
    (project / "out" / CORRECTED).unlink()
    phasebias(*command)
    assert (project / "out" / CORRECTED).exists()


def test_mintpys_own_steps(project, no_locks):
    phasebias("app", "-g", "--dir", project)
    no_locks(project)
    assert "HDF5_USE_FILE_LOCKING" in refused("app", "--dir", project, "--dostep", "modify_network")
