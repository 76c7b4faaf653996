"""Writing timeseries.h5, temporalCoherence.h5 and numInvIfgram.h5 as MintPy does."""

from __future__ import annotations

import logging
import os
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from mintpy.ifgram_inversion import config_keys
from mintpy.objects import ifgramStack

from ...core.mintpy_inversion import KEY
from ...engine.driver import plan_blocks
from ...errors import InputError
from ...io import hdf5, provenance
from ...io.folder import locked, set_aside, writing
from ...io.names import REPAIRED_SUFFIX, WATER_MASK
from ...io.stack import find_stack, open_stack, project_folder
from ...io.staging import Layer, Output, series_output
from ...io.template import chosen_keys
from ...options import parsers
from ...options.declarations import Options
from ...project.products import staged_blocks
from . import request as requests
from .blocks import COHERENCE, COUNT, SERIES, BlockInversion, pixels_to_invert

log = logging.getLogger(__name__)


def invert_stack(
    given: Path,
    options: Options,
    template: Path | None,
    dataset: str | None,
    choices: Mapping[str, object],
) -> Path:
    """`choices` are mintpy.networkInversion keys without that prefix, and beat the template's."""
    path = find_stack(given)
    folder = Path(options.out_dir or project_folder(path))
    keys = chosen_keys(template) if template else {}
    chosen = {KEY + name: value for name, value in choices.items() if value is not None}
    if not dataset:
        dataset = requests.stock_dataset(keys.get(requests.UNWRAP_METHOD))
        dataset += REPAIRED_SUFFIX if options.fix_unwrap else ""
    request = requests.from_keys(path, folder, keys | chosen, dataset)
    request.waterMaskFile = _water_mask(path, options, keys.get(KEY + "waterMaskFile"))
    if reason := requests.beyond_our_solver(request, keys):
        raise InputError(f"Only MintPy's own solver handles {reason}. Use ifgram_inversion.py.")
    with locked(folder):
        # MintPy's rule does not look at the water mask, so naming one always inverts.
        if options.force or options.water_mask or not requests.is_current(request):
            write_inversion(request, options, keep_earlier=True)
        else:
            log.info("invert: up to date; --force would redo it.")
    return folder / Path(request.tsFile).name


def invert_for_app(arguments: Sequence[str], options: Options) -> bool:
    """Stand in for ifgram_inversion.py with these arguments. False leaves the work to it."""
    request = requests.parse(arguments)
    keys = chosen_keys(Path(request.templateFile))
    if reason := requests.beyond_our_solver(request, keys):
        log.info("MintPy inverts the network, since only its own solver handles %s.", reason)
        return False
    if requests.is_current(request) and not options.force:
        log.info("invert: up to date; --force would redo it.")
    else:
        write_inversion(request, options)
    return True


def write_inversion(request: Namespace, options: Options, *, keep_earlier: bool = False) -> None:
    """Earlier files are replaced, as by MintPy, or else moved to the backup folder."""
    stack, recipe = open_stack(Path(request.ifgramStackFile)), requests.recipe_of(request)
    folder = Path(request.tsFile).absolute().parent
    written = [Path(path).name for path in request.outfile]
    land = pixels_to_invert(request, stack)
    task, outputs = BlockInversion(stack, recipe, land), _outputs(request)
    log.info(
        "Inverting %d pairs of %s with weight '%s'.",
        request.numIfgram,
        recipe.dataset,
        recipe.weight,
    )
    if stack.network.select(stack.network.kept).num_parts > 1:
        log.warning("The kept pairs do not join all dates, so the series can be biased.")
    plan = plan_blocks(options, stack.shape, task.pixel_bytes, stack.chunk)
    inputs = hdf5.stamp(stack.path), land.checksum
    with staged_blocks("invert", folder, outputs, task, plan, options, *inputs) as staging:
        # The series comes last: MintPy reads from it whether all three are current.
        for staged, name in zip(requests.OUTPUTS[::-1], written[::-1], strict=True):
            if keep_earlier and (folder / name).exists():
                set_aside(folder / name, folder, "is from an earlier inversion")
            with writing(folder / name):
                os.utime(staging.partial(staged))
                os.replace(staging.partial(staged), folder / name)
    log.info("Wrote %s in %s.", ", ".join(written), folder)


def _outputs(request: Namespace) -> list[Output]:
    stack = ifgramStack(request.ifgramStackFile)
    stack.open(print_msg=False)
    dates, request.numIfgram = stack.get_date_list(dropIfgram=True), int(stack.dropIfgram.sum())
    attrs = {key: str(value) for key, value in stack.metadata.items() if key != "REF_DATE"}
    attrs |= {KEY + name: str(getattr(request, name)) for name in config_keys}
    counts = {key: value for key, value in attrs.items() if key != "NO_DATA_VALUE"}
    series = attrs | {"FILE_TYPE": "timeseries", "UNIT": "m", "REF_DATE": dates[0]}
    series[provenance.WITHOUT_FILL] = "yes"
    bperp = np.asarray(stack.get_perp_baseline_timeseries(dropIfgram=True), np.float32)
    return [
        series_output(SERIES[0], series, dates, bperp),
        *(
            Output(name, own | {"FILE_TYPE": layer, "UNIT": "1"}, {layer: Layer("1")})
            for (name, layer), own in [(COHERENCE, attrs), (COUNT, counts)]
        ),
    ]


def _water_mask(stack: Path, options: Options, named: str | None) -> str | None:
    """The option's, or else the one that MintPy's app would find in the project folder."""
    if not options.water_mask and parsers.word(named or "") in parsers.NO:
        return None
    path = Path(options.water_mask or project_folder(stack) / (named or WATER_MASK))
    if path.is_file():
        return str(path)
    if options.water_mask or (named or WATER_MASK) != WATER_MASK:
        raise InputError(f"The water mask {path} does not exist. Check the path.")
    return None
