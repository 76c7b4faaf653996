"""phasebias demo: the whole workflow on a simulated project, scored against its truth."""

from __future__ import annotations

import logging
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from .. import api
from ..core.boxes import Box
from ..core.dates import rate_weights
from ..errors import InputError
from ..io import names
from ..io.folder import locked, writing
from ..io.simulated import levels, write_project, write_slcs, write_stations
from ..rasters.maps import open_raster, open_series
from ..reporting.terminal import aligned
from ..simulate.scene import COVERS, WATER, Scene
from ..workflow.app import STEPS, run_app

log = logging.getLogger(__name__)
TEMPLATE = "PhaseBiasDemo.cfg"


def run_demo(folder: Path, *, with_slcs: bool = False, uncorrected: bool = False) -> None:
    folder = folder.absolute()
    if (
        folder.exists()
        and not (folder / TEMPLATE).exists()
        and (not folder.is_dir() or any(folder.iterdir()))
    ):
        raise InputError(f"{folder} is in use for something else. Give the demo a new folder.")
    scene = Scene()
    with locked(folder):
        log.info(
            "Simulating %d dates of %d x %d pixels in %s ...",
            len(scene.dates),
            *scene.shape,
            folder,
        )
        with writing(folder):
            (folder / TEMPLATE).write_text(_template(uncorrected))
            (folder / "classes.csv").write_text(
                "".join(f"{k}, {name}\n" for k, name in enumerate(COVERS))
            )
            write_project(
                scene, folder, levels(scene, 1, 2, 3), levels(scene, 15), slipped_share=0.1
            )
            write_stations(scene, folder)
            if with_slcs:
                write_slcs(scene, folder / "merged" / "SLC")
        steps = "MintPy's steps" if uncorrected else "phasebias app"
        log.info("Running %s; the output goes to demo.log ...", steps)
        with (
            open(folder / "demo.log", "w", encoding="utf-8") as output,
            redirect_stdout(output),
            warnings.catch_warnings(),
        ):
            # load_data finds no ISCE2 products, because the stack is already there.
            warnings.filterwarnings("ignore", module="mintpy.load_data")
            run_app(str(folder / TEMPLATE), str(folder), STEPS)
    if uncorrected:
        print("The project is finished as MintPy would leave it, with the bias in velocity.h5.")
        return
    print("\nVelocity error against the simulated truth, mm/yr RMS")
    print("\n".join(aligned(_errors(scene, folder))))
    print("\nThe verdict does not know that truth. Its GNSS stations are simulated too.")
    print("\n".join(api.verdict(folder)["lines"]))
    print(f"\nThe report is\n{folder / names.REPORT}")


def _template(uncorrected: bool) -> str:
    """templates/ lies inside an installed package, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "templates" / TEMPLATE
    path = installed if installed.exists() else package.parent / "templates" / TEMPLATE
    text = path.read_text(encoding="utf-8")
    if uncorrected:
        return text.partition("## The correction.")[0] + "mintpy.phaseBias.method          = no\n"
    return text


def _errors(scene: Scene, folder: Path) -> list[list[object]]:
    box, rate = Box.whole(scene.shape), rate_weights(scene.dates)
    truth, before = (
        np.tensordot(rate, open_series(folder / name).read(box), 1)
        for name in ("truth.h5", "timeseries.h5")
    )
    after = open_raster(folder / "velocity.h5", ("velocity",)).read(box)
    groups = {name: scene.cover == k for k, name in enumerate(COVERS) if k != WATER}
    return [
        ["ground", "before", "after"],
        *(
            [
                name,
                *(
                    1e3 * float(np.sqrt(np.mean((velocity - truth)[at] ** 2)))
                    for velocity in (before, after)
                ),
            ]
            for name, at in (groups | {"all land": scene.cover != WATER}).items()
        ),
    ]
