"""The functions behind the commands. Each raises InputError for bad input.

They import their steps when called, so that importing the package loads no NumPy.
"""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .engine.cluster import one_cluster
from .errors import InputError
from .io import names
from .io.template import Applied, read_options
from .options import parsers
from .options.declarations import DECLARATIONS, PREFIX, Options, StrPath

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from .project.slc_grid import SlcGrid
    from .steps.on_arrays import ArrayEstimate


def _optional(path: StrPath | None) -> Path | None:
    return None if path is None else parsers.path(path)


def _options(options: object) -> Options:
    if options is None or isinstance(options, Options):
        return options or Options()
    raise InputError(
        f"options is of the type {type(options).__name__}, but must be Options. Make them as in"
        " Options(method='joint'), or from a template with read_options."
    )


def _numbers(values: Any, count: int, flag: str, least: float = -math.inf) -> list[float]:
    try:
        found = [float(value) for value in values]
    except (TypeError, ValueError):
        found = []
    if len(found) != count or not all(least <= value < math.inf for value in found):
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"{flag} is {values!r}, but must be {count} number(s){bound}.")
    return found


def _count(value: object, flag: str, least: int = 1) -> int:
    try:
        return int(parsers.number(least, whole=True)(value))
    except ValueError as error:
        raise InputError(f"{flag} is {value!r}, but must be {error}.") from None


def _warn_of_unread_keys(template: StrPath, options: Options) -> None:
    keyed = read_options(parsers.path(template))
    for name in sorted(keyed.given - options.given):
        if DECLARATIONS[name].key.startswith(PREFIX) and getattr(keyed, name) != getattr(
            options, name
        ):
            logging.getLogger(__name__).warning(
                "%s sets %s, which is not applied. Give read_options(template) as the options.",
                template,
                DECLARATIONS[name].key,
            )


@one_cluster()
def _steps(
    stack: StrPath,
    options: Options | None,
    result: str,
    *steps: str,
    template: StrPath | None = None,
) -> Path:
    from .project.inputs import open_project
    from .steps.run import run_steps

    project = open_project(parsers.path(stack), _options(options))
    if not isinstance(template, Applied | None):
        _warn_of_unread_keys(template, project.options)
    run_steps(project, steps, _optional(template))
    return project.folder / result


def run(stack: StrPath, options: Options | None = None, *, template: StrPath | None = None) -> Path:
    """Estimate the bias and remove it. Returns the path of timeseriesBiasCorrected.h5.

    `stack` is ifgramStack.h5 or its project's folder, as in all functions. The series (date, y, x)
    is in metres towards the satellite. It goes to the project's folder or to `options.out_dir`,
    with the mask, the bias and the final velocity. `read_results` returns those as arrays, and
    `verdict` says whether to use them. `template` is as in `correct`.
    """
    closure = ["closure"] if _options(options).keep_closure else []
    steps = [*closure, "mask", "estimate", "correct"]
    return _steps(stack, options, names.CORRECTED, *steps, template=template)


def compute_closure(stack: StrPath, options: Options | None = None) -> Path:
    """Write each level's closure phases (date, y, x) in radians. Returns their folder."""
    return _steps(stack, options, names.CLOSURE, "closure")


def compute_mask(stack: StrPath, options: Options | None = None) -> Path:
    """Write tau, and a mask (y, x) that is 0 where it finds a bias. Returns maskClosurePhase.h5."""
    return _steps(stack, options, names.MASK, "mask")


def estimate(
    stack: StrPath, options: Options | None = None, *, template: StrPath | None = None
) -> Path:
    """Write the bias series, its velocity, w and quality flags. Returns timeseriesBias.h5.

    That series (date, y, x) is in metres towards the satellite, and its velocity in metres a year.
    `template` is only repeated in the verdict's next command; read it with `read_options`.
    """
    return _steps(stack, options, names.BIAS, "estimate", template=template)


def correct(
    stack: StrPath, options: Options | None = None, *, template: StrPath | None = None
) -> Path:
    """Subtract the estimated bias from the series. Returns timeseriesBiasCorrected.h5.

    MintPy's later steps are then repeated in biasCorrected/, as the project had them. The keys of
    `template` for those steps beat the project's; read its other options with `read_options`.
    """
    return _steps(stack, options, names.CORRECTED, "correct", template=template)


@one_cluster()
def invert(
    stack: StrPath,
    options: Options | None = None,
    *,
    template: StrPath | None = None,
    dataset: str | None = None,
    weight: str | None = None,
    mask_dataset: str | None = None,
    mask_threshold: float | None = None,
    min_redundancy: float | None = None,
    min_norm_velocity: bool | None = None,
) -> Path:
    """Write the three files of MintPy's network inversion, sooner. Returns timeseries.h5.

    The keywords beat the mintpy.networkInversion keys of `template`, which beat MintPy's defaults.
    `dataset` is the phase to invert, `weight` is var, coh, fim or no, and `mask_dataset` masks each
    pair where it is under `mask_threshold`. A date needs `min_redundancy` pairs, and
    `min_norm_velocity` bridges a gap by the least velocity. The series is in metres.
    """
    from .steps.invert_network.step import invert_stack

    choices = {
        "weightFunc": weight,
        "maskDataset": mask_dataset,
        "maskThreshold": mask_threshold,
        "minRedundancy": min_redundancy,
        "minNormVelocity": min_norm_velocity,
    }
    return invert_stack(
        parsers.path(stack), _options(options), _optional(template), dataset, choices
    )


def check(stack: StrPath, options: Options | None = None) -> dict[str, Any]:
    """Say what the network supports and which pairs would help most. Writes nothing.

    The result describes the `levels` of pairs, the `processing`, the `bad_pairs` and what the
    `methods` can do. `expected_error_mm_yr` is the bias error as the stack is. Each of the
    `recommended_pairs` has its `pair`, its `days`, and the error with it and those before it.
    """
    from .steps.check import check_stack

    return check_stack(parsers.path(stack), _options(options))


@one_cluster()
def compare(stack: StrPath, options: Options | None = None) -> dict[str, Any]:
    """Compare velocities by bandwidth, before and after correction. Returns compare.json's data.

    `alone["verdict"]` says whether the two widest networks agree. `classes` holds the tables of all
    pixels, and then of each class of `options.land_cover`, in mm/yr and radians. `gnss` holds the
    comparison with the stations of `options.gnss`.
    """
    from .steps.compare.step import compare_bandwidths

    return compare_bandwidths(parsers.path(stack), _options(options))


def verdict(folder: StrPath) -> dict[str, Any]:
    """The answer that the terminal and the report give for the results in a folder. Writes nothing.

    `lines` says it in words. `bias_mm_yr` and `range_mm_yr` are the size of the bias, `use` is
    corrected, original or undecided, and `confirmed` says whether a check supports the corrected
    velocity. `next_command` is for a shell, and None if no step is left.
    """
    from .steps.results import load
    from .steps.verdict import verdict_of

    return verdict_of(load(parsers.path(folder)))


def report(folder: StrPath, options: Options | None = None) -> Path:
    """Write one HTML page of the results in a `folder`. Returns phaseBiasReport.html."""
    from .steps.report import write_report

    return write_report(parsers.path(folder), _options(options))


def region(
    folder: StrPath,
    areas: StrPath | None = None,
    output: StrPath | None = None,
    *,
    lalo: Sequence[float] | None = None,
    yx: Sequence[int] | None = None,
    bbox: Sequence[float] | None = None,
    box: Sequence[int] | None = None,
    radius: float = 0,
    relative_to: StrPath | None = None,
    period: Sequence[Any] | None = None,
    mask: StrPath | bool = True,
    figures: int = 20,
    figure_format: str = "png",
) -> list[dict[str, Any]]:
    """The rate of each area, its errors, and whether its motion is real. Returns a row for each.

    `areas` is a file: GeoJSON, KML, a table of points, or a map of integer labels. One area can be
    given as a point, `lalo` in degrees or `yx` in pixels; as a `bbox` of south, north, west and
    east in degrees; or as a `box` of top, bottom, left and right in pixels, the ends excluded.
    `radius`, in metres, is for the points that have none; without it, a point is one pixel.

    `relative_to` is the name of one of the areas, or a file with one area. `period` is a first and
    a last date, between which a straight line replaces the project's time function. `mask` is a
    map whose zeros are left out, True for the project's maskTempCoh.h5, or False.

    A row has `name`, `pixels`, `before_mm_yr`, `bias_mm_yr`, `after_mm_yr`, `bias_error_mm_yr`,
    `fit_error_mm_yr` and `total_error_mm_yr`. Rates are towards the satellite, errors are one
    standard deviation, and what is unknown is None. `motion` is "real", "bias" or "cannot be
    told", `answer` says that in words, and `series` holds lists by date, in mm. An area without
    pixels has only an `answer`, which says why.

    Nothing is written without an `output`, a CSV file. The series then go beside it, and so do
    the `figures` of the first so many areas, in the `figure_format` png or pdf.
    """
    from .io.areas import typed_areas
    from .steps.answer.region import answer_areas, write_areas

    figures, table = _count(figures, "--figures", 0), _optional(output)
    figure_format = DECLARATIONS["figure_format"].read(figure_format, "--figure-format")
    if table and (table.is_dir() or table == _optional(areas)):
        raise InputError(f"-o is {table}, but must name a CSV file other than that of the areas.")
    typed = (lalo, 2, "--lalo"), (yx, 2, "--yx"), (bbox, 4, "--bbox"), (box, 4, "--box")
    rows = answer_areas(
        parsers.path(folder),
        _optional(areas),
        typed_areas(*(x if x is None else _numbers(x, n, flag) for x, n, flag in typed)),
        radius=_numbers([radius], 1, "--radius", 0)[0],
        relative_to=relative_to,
        period=period,
        mask=mask,
    )
    if table:
        write_areas(rows, table, figures, figure_format)
    return rows


def export(
    folders: StrPath | Sequence[StrPath],
    output: StrPath,
    *,
    mask: StrPath | bool = True,
    ref_lalo: Sequence[float] | None = None,
) -> Path:
    """Write the final maps as one cloud-optimised GeoTIFF, in mm/yr. Returns its path.

    One folder gives the bands `velocity`, `original_velocity`, `bias`, `bias_error`, `fit_error`
    and `total_error`, and the flags. An ascending and a descending folder give those six for the
    `vertical_` and the `east_` motion, on the grid of the first.

    `mask` is a map whose zeros become no-data, True for each project's maskTempCoh.h5, or False.
    `ref_lalo` is the latitude and longitude of a new reference pixel.
    """
    from .steps.answer.export import export_maps

    paths = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if len(paths) not in (1, 2):
        raise InputError("Give one folder of results, or an ascending and a descending one.")
    place = None if ref_lalo is None else _numbers(ref_lalo, 2, "--ref-lalo")
    return export_maps([parsers.path(path) for path in paths], parsers.path(output), mask, place)


def read_results(
    folder: StrPath, *, box: Sequence[int] | None = None, series: bool = True
) -> dict[str, NDArray[Any]]:
    """The final maps and series of a folder, as arrays by name. Writes nothing.

    The maps (y, x) are the bands of `export`, on the stack's own grid: `velocity`,
    `original_velocity`, `bias`, `bias_error`, `fit_error` and `total_error` in mm/yr, and the
    flags as booleans. They are not masked; `mask` is True where MintPy finds a pixel reliable.
    `series`, `original_series` and `series_bias_error` are (date, y, x) in mm, and `series_cycles`
    is 0, 1 or 2 where a step's cycles were kept, mended or doubtful. Positive is towards the
    satellite, NaN is no data, and an error that the folder lacks is left out.

    The coordinates are `date`, and `y` and `x` in the system `crs`, or else as rows and columns.
    `latitude` and `longitude` (y, x) are there unless a radar stack has no lookup table.
    To save memory, give a `box` of top, bottom, left and right, or `series=False`.
    """
    from .steps.answer.arrays import read_arrays

    part = None if box is None else [int(edge) for edge in _numbers(box, 4, "box")]
    return read_arrays(parsers.path(folder), part, series)


@one_cluster()
def fix_unwrap(
    stack: StrPath, options: Options | None = None, *, dataset: str = "unwrapPhase"
) -> dict[str, int]:
    """Repair unwrapping errors by whole cycles. Returns the number of changed pixels of each pair.

    This changes the stack: it gains a copy of the `dataset` (pair, y, x) whose name ends in _ncp.
    """
    from .steps.fix_unwrap import fix_unwrapping

    return fix_unwrapping(parsers.path(stack), _options(options), dataset)


def _slc_grid(
    folder: StrPath,
    looks: Sequence[int] | None,
    like: StrPath | None,
    bbox: Sequence[float] | None,
    *names: str | None,
) -> SlcGrid:
    from .project.slc_grid import open_grid
    from .rasters.geocoded.selection import Wanted

    if bbox is not None:
        south, north, west, east = bbox = _numbers(bbox, 4, "--bbox")
        if not (-90 <= south < north <= 90 and west != east):
            raise InputError(
                f"--bbox is {bbox}, but must be south, north, west and east in degrees."
            )
    wanted = Wanted(bbox, *(name and name.upper() for name in names))
    return open_grid(parsers.path(folder), looks, _optional(like), wanted)


@one_cluster()
def form_pairs(
    slc_dir: StrPath,
    output: StrPath,
    options: Options | None = None,
    *,
    looks: Sequence[int] | None = None,
    like: StrPath | None = None,
    pairs: StrPath | None = None,
    bbox: Sequence[float] | None = None,
    polarization: str | None = None,
    frequency: str | None = None,
    dem: StrPath | None = None,
) -> Path:
    """Form multilooked pairs from ISCE2's SLCs, OPERA's CSLCs or NISAR's GSLCs. Returns the stack.

    `looks` are those along the rows and columns, or else are taken from the stack `like`. The pairs
    are con-1 to con-`options.bw`, con-`options.nl`, and those listed in the file `pairs`.

    For geocoded SLCs, `bbox` is south, north, west and east in degrees, `polarization` is such as
    VV, `frequency` is NISAR's A or B, and `dem` is a GeoTIFF in metres. They have defaults for the
    looks and the pairs, and also get geometryGeo.h5 and template.cfg.
    """
    from .steps.form_pairs.step import form_listed_pairs

    grid = _slc_grid(slc_dir, looks, like, bbox, polarization, frequency)
    files = _optional(pairs), _optional(dem)
    return form_listed_pairs(grid, parsers.path(output), _options(options), *files)


@one_cluster()
def link(
    slc_dir: StrPath,
    output: StrPath,
    options: Options | None = None,
    *,
    method: str = "emi",
    looks: Sequence[int] | None = None,
    like: StrPath | None = None,
    reference_pixel: Sequence[int] | None = None,
    bbox: Sequence[float] | None = None,
    polarization: str | None = None,
    frequency: str | None = None,
) -> Path:
    """Build a phase-linked reference series, in metres, from SLCs. Returns the series.

    `method` is emi, evd, or stbas with the bandwidth `options.bw`. `reference_pixel` is a row and a
    column. The SLCs and the other arguments are those of `form_pairs`.
    """
    from .steps.link import link_phases

    grid = _slc_grid(slc_dir, looks, like, bbox, polarization, frequency)
    return link_phases(grid, parsers.path(output), _options(options), method, reference_pixel)


def order(
    stack: StrPath,
    processor: str,
    output: StrPath,
    options: Options | None = None,
    *,
    count: int | None = None,
    pairs: StrPath | None = None,
    source: StrPath | None = None,
    frames: Sequence[int] = (),
    template: StrPath | None = None,
) -> dict[str, Any]:
    """Write what a processor runs to form further pairs, into a new folder. Submits nothing.

    `processor` is topsstack, hyp3, aria, licsar or gmtsar, `source` is its folder, and `frames`
    are ARIA's. The pairs are the `count` best, by default ten, or those in the file `pairs`.
    `template` is the project's, for the next steps; read its options with `read_options`.
    Returns the `pairs`, `files`, `credits`, `template_lines` and `next_steps`.
    """
    from .steps.order.step import order_pairs

    return order_pairs(
        parsers.path(stack),
        parsers.word(processor),
        parsers.path(output),
        _options(options),
        count=None if count is None else _count(count, "--count"),
        listed=_optional(pairs),
        source=_optional(source),
        frames=[int(frame) for frame in frames],
        template=_optional(template),
    )


def load_licsar(
    folder: StrPath,
    project: StrPath,
    *,
    bbox: Sequence[float] | None = None,
    bw: int = 4,
    bad_pairs: Sequence[StrPath] | None = None,
    force: bool = False,
) -> Path:
    """Make a MintPy project from LiCSAR's GEOC or LiCSBAS's GEOCmlN. Returns the new stack.

    `bbox` is south, north, west and east in degrees. Pairs beyond con-`bw` are loaded but dropped.
    `bad_pairs` are lists of pairs to leave out, or LiCSBAS's TS folders; None looks for those.
    """
    from .steps.load_licsar import load_frame

    if isinstance(bad_pairs, str | Path):
        bad_pairs = [bad_pairs]
    lists = None if bad_pairs is None else [parsers.path(path) for path in bad_pairs]
    bw = _count(bw, "--bw")
    return load_frame(parsers.path(folder), parsers.path(project), bbox, bw, lists, force)


def estimate_arrays(
    dates: Sequence[Any],
    pairs: ArrayLike,
    phase: ArrayLike,
    coherence: ArrayLike,
    wavelength: float,
    *,
    reference: tuple[int, int],
    kept: ArrayLike | None = None,
    weights: str = "var",
    looks: float = 20,
    contrast: bool = True,
    decay: Sequence[float] | StrPath | Mapping[str, ArrayLike] | None = None,
) -> ArrayEstimate:
    """The default method on arrays. It reads and writes no file, and changes no argument.

    `dates` are in order, as dates or as text such as 20210103. `pairs` (pair, 2) indexes them,
    the earlier first. `phase` (pair, y, x) is unwrapped, in radians, positive away from the
    satellite, not referenced, and NaN where it is missing. `coherence` has the same shape, and
    `wavelength` is in metres. `reference` is the row and column of the reference pixel.

    The other arguments describe the inversion that made your series: the pairs that it `kept`
    (default: all), MintPy's `weights` ("no" for an unweighted one), and the independent `looks`.
    `contrast=False` keeps the decay from being measured between neighbouring fields. A `decay`
    is used in place of the stack's own: w of con-2, con-3 and so on, the `decay` of another result,
    or the phaseBias.json of a project, which is then read.

    The result has the `error` (pair, y, x) to subtract from the phase, in radians; the `bias`
    (date, y, x) to subtract from the series, in metres towards the satellite; `velocity_std`
    (y, x), the error left in its rate, in metres per year; the `decay`; and any `notes`.
    """
    from .project.arrays import network_of, open_arrays
    from .project.decay import given_decay
    from .steps.on_arrays import estimate_in_memory

    network = network_of(dates, pairs, kept, wavelength)
    curve = None if decay is None else given_decay(decay, network)
    return estimate_in_memory(
        open_arrays(network, phase, coherence, reference, weights, looks, bool(contrast), curve)
    )
