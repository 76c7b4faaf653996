"""The end of `correct`: biasCorrected/, and its velocity as velocityBiasCorrected.h5."""

from __future__ import annotations

import logging
import os
import shutil
import zlib
from pathlib import Path, PurePath

from ...core.mintpy_inversion import KEY, Recipe
from ...io import hdf5, names
from ...io.final import FinalVelocity, read_final, write_final
from ...io.folder import set_aside, writing
from ...io.shell import shell
from ...project.inputs import Project
from ...rasters.maps import open_series
from . import keys as k
from .plan import LaterStepsPlan
from .stock import LaterSteps, StepFailed

log = logging.getLogger(__name__)
# Lists the files that we wrote, with their checksums. They are ours to delete while those hold.
CONTENTS = ".contents"


def follow(project: Project, plan: LaterStepsPlan) -> bool:
    """Whether there is a final velocity. If not, a warning says why."""
    folder = project.folder.absolute()
    final, inputs = read_final(folder), plan.digest(folder)
    whole = final.complete and all(path.exists() for path in _contents(folder / names.FOLLOWED))
    if final.inputs == inputs and whole and not project.options.force:
        log.info("MintPy's later steps: up to date; --force would redo them.")
    else:
        log.info("Repeating MintPy's later steps as in %s.", plan.source)
        try:
            final = _repeat(project, plan, inputs)
        except StepFailed as reason:
            _retire(folder)
            (folder / names.CORRECTED_VELOCITY).unlink(missing_ok=True)
            project.messages.warn(
                f"{names.CORRECTED_VELOCITY} is a plain line through {names.CORRECTED}, without"
                f" the project's later corrections and time function: {reason}"
            )
            return False
    for warning in final.warnings:
        project.messages.warn(warning)
    return True


def _repeat(project: Project, plan: LaterStepsPlan, inputs: str) -> FinalVelocity:
    folder = project.folder.absolute()
    # Beside its place, so that the relative links hold in both.
    work, target = folder / f".{names.FOLLOWED}.partial", folder / names.FOLLOWED
    shutil.rmtree(work, ignore_errors=True)
    try:
        with writing(target):
            steps = LaterSteps(plan, work, project.options)
            series = steps.repeat(open_series(folder / names.CORRECTED), project.later_series)
            velocity = work / names.VELOCITY
            warnings = steps.warnings or _unlike_the_project(plan, velocity)
            warnings += _other_inversion(project, plan)
            done = k.describe(velocity)
            final = FinalVelocity(f"{target.name}/{series}", done, warnings, inputs, steps.complete)
            lines = [f"{path.relative_to(work)}\t{_checksum(path)}" for path in _files(work)]
            (work / CONTENTS).write_text("\n".join(lines), encoding="utf-8")
            _retire(folder)
            os.replace(work, target)
            write_final(folder, target / names.VELOCITY, final)
    finally:
        shutil.rmtree(work, ignore_errors=True)
    return final


def adopt_velocity(stack: Path, series: Path) -> None:
    """The app has run the later steps in the project folder, up to the velocity of `series`."""
    folder, plan = series.parent, LaterStepsPlan.of(stack)
    assert plan is not None
    velocity = folder / names.VELOCITY
    final = FinalVelocity(series.name, k.describe(velocity), [], plan.digest(folder))
    if final != read_final(folder):
        _retire(folder)
        write_final(folder, velocity, final)


def _retire(folder: Path) -> None:
    """Delete an outdated biasCorrected/. What the user wrote there moves to the backup folder."""
    old = folder / names.FOLLOWED
    if (old / CONTENTS).is_file():
        contents = _contents(old)
        for path in contents.keys() & set(_files(old)):
            if contents[path] in ("", _checksum(path)):
                path.unlink()
        (old / CONTENTS).unlink()
        if not _files(old):
            shutil.rmtree(old)
    if os.path.lexists(old):
        set_aside(old, folder, "holds files that mintpy_phasebias did not write")


def _contents(folder: Path) -> dict[Path, str]:
    """Each file that we wrote, and its checksum. Release 0.3 recorded none."""
    if not (folder / CONTENTS).is_file():
        return {}
    lines = (line.partition("\t") for line in (folder / CONTENTS).read_text("utf-8").split("\n"))
    return {folder / name: checksum for name, _, checksum in lines}


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if not path.is_dir()]


def _checksum(path: Path) -> str:
    if path.is_symlink():
        return "link"
    checksum = 0
    with open(path, "rb") as file:
        while piece := file.read(2**22):
            checksum = zlib.crc32(piece, checksum)
    return f"{checksum:08x}"


def _unlike_the_project(plan: LaterStepsPlan, ours: Path) -> list[str]:
    """What the project's own velocity had that ours has not, as when steps were run by hand."""
    theirs = plan.project / names.VELOCITY
    wanted, found = k.recorded_keys(theirs), k.recorded_keys(ours)
    if not wanted:
        return []
    keys = [
        f"{key} = {value}"
        for key, value in wanted.items()
        if key != k.DEM_ERROR + ".excludeDate"  # MintPy records either the file or its dates
        and PurePath(value).name != PurePath(found.get(key, value)).name
    ]
    source, others = k.fitted_series(theirs), []
    if source is None:
        others.append("an edit after its fit")
    elif set(k.suffixes(source)) - {*k.SUFFIXES, "LOD"}:
        others.append(f"the series {source}")
    pixel = hdf5.reference_pixel(hdf5.read_attributes(theirs))
    if pixel and pixel != hdf5.reference_pixel(hdf5.read_attributes(ours)):
        others.append(f"the reference pixel y {pixel[0]}, x {pixel[1]}")
    with hdf5.reading(theirs) as a, hdf5.reading(ours) as b:
        others += [] if keys else [f"the term {name}" for name in sorted(set(a) - set(b))[:1]]
    remedies = [
        (keys, "To follow it, put that in a template and give it with -t."),
        (others, f"No template does that, so repeat your own commands in {names.FOLLOWED}/."),
    ]
    return [
        f"Unlike the results, {theirs} was made with {', '.join(what)}. {remedy}"
        for what, remedy in remedies
        if what
    ]


def _other_inversion(project: Project, plan: LaterStepsPlan) -> list[str]:
    """The app would invert anew where the series does not have the template's options."""
    try:
        wanted = Recipe.from_attributes(plan.keys).attributes(0)
    except ValueError:
        return []
    found = project.recipe.attributes(0)
    if changed := [key for key in wanted if key in plan.keys and wanted[key] != found[key]]:
        return [
            f"The series was not inverted with {changed[0].removeprefix(KEY)} ="
            f" {plan.keys[changed[0]]}, which the template asks for. To follow that, first run:\n  "
            + shell("phasebias", "invert", plan.stack, "-t", plan.source)
        ]
    return []
