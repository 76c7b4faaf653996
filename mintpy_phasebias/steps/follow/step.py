"""The end of `correct`: biasCorrected/, and its velocity as velocityBiasCorrected.h5."""

from __future__ import annotations

import logging
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple

from ...core.mintpy_inversion import KEY, Recipe
from ...final.time_function import recorded_fit
from ...io import currency, hdf5, names, provenance
from ...io.contents import digest_of
from ...io.final import FinalVelocity, read_final, write_final
from ...io.folder import set_aside, writing
from ...io.shell import first_few, shell
from ...options.declarations import Options
from ...project.inputs import Project
from ...rasters.maps import Series, open_series
from . import keys as k
from .plan import LaterStepsPlan
from .removed import removed_is_current, removed_key, write_removed
from .stock import LaterSteps, StepFailed

log = logging.getLogger(__name__)
# Lists the files that we wrote, with their checksums. They are ours to delete while those hold.
CONTENTS = ".contents"


def follow(project: Project, plan: LaterStepsPlan) -> bool:
    """Whether there is a final velocity. If not, a warning says why."""
    folder = project.folder.absolute()
    final, sources = read_final(folder), plan.sources(folder)
    inputs, corrected = plan.digest(sources), open_series(folder / names.CORRECTED)
    whole = final.complete and all(path.exists() for path in _contents(folder / names.FOLLOWED))
    whole &= removed_is_current(folder, removed_key(folder, corrected, inputs))
    if final.inputs == inputs and whole and not project.options.force:
        log.info("MintPy's later steps: up to date; --force would redo them.")
    else:
        log.info("Repeating MintPy's later steps as in %s.", plan.source)
        try:
            final = _repeat(project, plan, corrected, sources)
        except StepFailed as reason:
            _retire(folder)
            (folder / names.CORRECTED_VELOCITY).unlink(missing_ok=True)
            project.messages.warn(
                f"{names.CORRECTED_VELOCITY} is a plain line through {names.CORRECTED}, without"
                f" the project's later corrections and time function: {reason}"
            )
            return False
    # The project's own velocity may have changed, which is no reason to repeat anything.
    velocity = folder / PurePath(final.series).with_name(names.VELOCITY)
    unlike = [] if final.warnings else _unlike_the_project(plan, velocity, project.later_series)
    if unknown := plan.unknown_keys:
        unlike.append(
            f"{plan.source} sets {first_few(unknown)}, which this MintPy does not have, so the"
            " results lack that. See 'smallbaselineApp.py -H' for its keys."
        )
    if (unlike := unlike + _other_inversion(project, plan)) != final.unlike:
        write_final(
            folder, folder / names.CORRECTED_VELOCITY, replace(final, unlike=unlike), sources
        )
    for warning in final.warnings + unlike:
        project.messages.warn(warning)
    return True


def _repeat(
    project: Project, plan: LaterStepsPlan, corrected: Series, sources: currency.Sources
) -> FinalVelocity:
    folder, inputs = project.folder.absolute(), plan.digest(sources)
    target = folder / names.FOLLOWED
    with _scratch(folder, names.FOLLOWED) as work, writing(target):
        steps, velocity = LaterSteps(plan, work, project.options), work / names.VELOCITY
        steps.correct(corrected, project.later_series)
        series = steps.fit(corrected)
        original = Original(project.require_series(), project.later_series)
        _write_removed(folder, plan, inputs, original, series, project.options)
        steps.export(folder / names.VELOCITY_BIAS)
        name, done = f"{target.name}/{series.path.name}", k.describe(velocity)
        final = FinalVelocity(name, done, steps.warnings, inputs, steps.complete)
        lines = [f"{path.relative_to(work)}\t{_checksum(path)}" for path in _files(work)]
        (work / CONTENTS).write_text("\n".join(lines), encoding="utf-8")
        _retire(folder)
        os.replace(work, target)
        write_final(folder, target / names.VELOCITY, final, sources)
    return final


def adopt_velocity(stack: Path, series: Path, options: Options) -> None:
    """The app has run the later steps in the project folder, up to the velocity of `series`."""
    folder, plan = series.parent, LaterStepsPlan.of(stack)
    assert plan is not None
    velocity, sources = folder / names.VELOCITY, plan.sources(folder)
    final = FinalVelocity(series.name, k.describe(velocity), [], plan.digest(sources))
    after = open_series(series)
    if not removed_is_current(folder, removed_key(folder, after, final.inputs)):
        original = Original(open_series(folder / names.SERIES), None)
        _write_removed(folder, plan, final.inputs, original, after, options)
    if final != read_final(folder) or digest_of(velocity) != digest_of(
        folder / names.CORRECTED_VELOCITY
    ):
        _retire(folder)
        write_final(folder, velocity, final, sources)


class Original(NamedTuple):
    """The series that was corrected, and its name if it had `later` corrections already."""

    series: Series
    later: str | None


def _write_removed(
    folder: Path,
    plan: LaterStepsPlan,
    inputs: str,
    original: Original,
    after: Series,
    options: Options,
) -> None:
    """If a step was fitted to the series, the original goes through the later steps too."""
    fit, key = (
        recorded_fit(after.path.with_name(names.VELOCITY)),
        removed_key(folder, after, inputs),
    )
    fitted = set(k.suffixes(after.path.name)) - set(k.suffixes(original.later or ""))
    fitted &= k.FITTED_SUFFIXES
    with _scratch(folder, "before") as work:
        before = _projects_own(plan, original.series, after) if fitted else None
        if fitted and not before:
            log.info("Repeating those steps without the correction, to tell what it removed.")
            quick = replace(plan, keys=plan.keys | _quicker(plan))
            before = LaterSteps(quick, work, options, logging.DEBUG).correct(*original)
            if k.suffixes(before.path.name) != k.suffixes(after.path.name):
                raise StepFailed("MintPy could not repeat those steps on the original series.")
        write_removed(folder, key, after, before, fit, options, fitted)


def _projects_own(plan: LaterStepsPlan, original: Series, after: Series) -> Series | None:
    """The series behind the project's velocity, if MintPy made it of `original` by these steps."""
    chain = [plan.project / name for name in (names.SERIES, after.path.name, names.VELOCITY)]
    if not (all(path.is_file() for path in chain) and chain[0].samefile(original.path)):
        return None
    times, theirs = [path.stat().st_mtime_ns for path in chain], open_series(chain[1])
    inversion = [key for key in original.attrs if key.startswith((KEY, "REF_Y", "REF_X"))]
    alike = (
        times == sorted(times)  # MintPy's own rule
        and k.fitted_series(chain[2]) == after.path.name
        and k.recorded_keys(chain[2])
        and theirs.attrs.get(provenance.STEP) != "correct"
        and (theirs.dates, theirs.shape) == (after.dates, after.shape)
        and all(theirs.attrs.get(key) == original.attrs[key] for key in inversion)
    )
    ours = after.path.with_name(names.VELOCITY)
    return theirs if alike and not _unlike_the_project(plan, ours) else None


def _quicker(plan: LaterStepsPlan) -> k.Keys:
    """A pixel's own geometry only scales its DEM error, and leaves the series as it is."""
    for path in plan.geometry:
        with hdf5.reading(path) as file:
            if "bperp" in file:
                return {}
    return {k.DEM_ERROR + ".pixelwiseGeometry": "no"}


@contextmanager
def _scratch(folder: Path, name: str) -> Iterator[Path]:
    """Beside biasCorrected/, so that relative links hold in both."""
    work = folder / f".{name}.partial"
    shutil.rmtree(work, ignore_errors=True)
    try:
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)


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


def _unlike_the_project(plan: LaterStepsPlan, ours: Path, given: str | None = None) -> list[str]:
    """What the project's own velocity had that ours has not, as when steps were run by hand.

    Ours has all that was done to the series which was `given` to be corrected.
    """
    theirs = plan.project / names.VELOCITY
    wanted, found = k.recorded_keys(theirs), k.recorded_keys(ours)
    if not wanted:
        return []
    for recorded, velocity in (wanted, theirs), (found, ours):
        listed = recorded.get(k.FIT + "excludeDate") == names.NOISY_DATES
        if listed and not velocity.with_name(names.NOISY_DATES).is_file():
            recorded[k.FIT + "excludeDate"] = "no"
    keys = [
        f"{key} = {value}"
        for key, value in wanted.items()
        if key != k.DEM_ERROR + ".excludeDate"  # MintPy records either the file or its dates
        and PurePath(value).name != PurePath(found.get(key, value)).name
    ]
    source, others = k.fitted_series(theirs), []
    if source is None:
        others.append("an edit after its fit")
    elif set(k.suffixes(source)) - {*k.SUFFIXES, "LOD", *k.suffixes(given or "")}:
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
