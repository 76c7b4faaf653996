"""The app's invert_network step against that of MintPy's app."""

import shutil

import pytest
from helpers import STACK, checksums, mintpy, phasebias
from inversions import FILES, assert_same_inversion, holed_project
from mintpy import ifgram_inversion

STEP = ("--dostep", "invert_network")
KEYS = "mintpy.plot = no\nmintpy.networkInversion.minNumPixel = 10\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def holed(tmp_path_factory):
    return holed_project(tmp_path_factory.mktemp("holed"))


def app(folder, keys=""):
    (folder / "Site.txt").write_text(KEYS + keys)
    return phasebias("app", folder / "Site.txt", "--dir", folder, *STEP)


@pytest.mark.parametrize(
    "weight, mask, redundancy",
    [("auto",) * 3, ("fim", "coherence", 2), ("coh", "connectComponent", 1), ("no", "no", 2)],
)
def test_the_files_are_mintpys_and_current_for_it(holed, tmp_path, weight, mask, redundancy):
    ours, stock = (shutil.copytree(holed, tmp_path / name) for name in ("ours", "stock"))
    values = {"weightFunc": weight, "maskDataset": mask, "minRedundancy": redundancy}
    keys = "".join(f"mintpy.networkInversion.{key} = {value}\n" for key, value in values.items())
    assert "Inverting 33 pairs" in app(ours, keys)
    (stock / "Site.txt").write_text(KEYS + keys)
    mintpy(stock, "smallbaselineApp", "Site.txt", *STEP)
    assert_same_inversion(ours, stock)

    before = checksums(ours)
    assert "maskTempCoh.h5" in before and "up to date" in app(ours, keys)
    mintpy(ours, "smallbaselineApp", "Site.txt", *STEP)
    assert all(checksums(ours)[name] == before[name] for name in FILES)
    assert "up to date" in app(stock, keys)

    mintpy(ours, "modify_network", STACK, "--max-conn-num", 2, "--noaux")
    assert "Inverting 23 pairs" in app(ours, keys) and not (ours / "phaseBiasBackup").exists()


@pytest.mark.parametrize("why", ["off", "key", "unknown option", "mask", "recorded option"])
def test_mintpy_inverts_what_we_do_not(holed, tmp_path, monkeypatch, why):
    folder = shutil.copytree(holed, tmp_path / "project")
    keys = {
        "off": "mintpy.phaseBias.method = no\n",
        "key": "mintpy.phaseBias.fastInversion = no\n",
        "mask": "mintpy.networkInversion.maskDataset = offsetSNR\n",
    }.get(why, "")
    if why == "unknown option":
        phasebias("app", "-g", "--dir", folder)
        with open(folder / "smallbaselineApp.cfg", "a") as config:
            config.write("mintpy.networkInversion.residualNorm = L1\n")
    elif why == "recorded option":  # as a later MintPy might
        monkeypatch.setattr(
            ifgram_inversion, "config_keys", [*ifgram_inversion.config_keys, "calcCov"]
        )
    printed = app(folder, keys)
    assert "via WLS pixel-by-pixel" in printed and "Inverting" not in printed
    assert all((folder / name).exists() for name in [*FILES, "maskTempCoh.h5"])
