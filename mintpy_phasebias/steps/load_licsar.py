"""The load-licsar command: a MintPy project from a LiCSAR frame."""

from __future__ import annotations

import errno
import logging
import math
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from ..core.arrays import Bools, Floats
from ..core.boxes import Box, Shape
from ..core.dates import days_since_first
from ..core.network import Network
from ..errors import InputError
from ..io import hdf5
from ..io.folder import locked, replacing, set_aside, write_text
from ..io.hdf5 import Attrs
from ..io.pair_list import read_pair_list
from ..io.shell import first_few, shell
from ..io.stack import loaded_pairs
from ..io.staging import CHUNK_SIDE
from ..processors.licsar import tables, template
from ..processors.licsar.geometry import read_geometry
from ..processors.licsar.grid import Grid
from ..processors.licsar.layouts import Converted, Frame, open_frame

log = logging.getLogger(__name__)
STACK, GEOMETRY = "inputs/ifgramStack.h5", "inputs/geometryGeo.h5"
PROGRESS_EVERY = 100
CUBES = ("unwrapPhase", "coherence")


def load_frame(
    folder: Path,
    project: Path,
    bbox: Sequence[float] | None,
    bw: int,
    bad_pairs: Sequence[Path] | None,
    force: bool,
) -> Path:
    """`bad_pairs` is None to look for LiCSBAS's lists, and empty to use none."""
    frame = open_frame(folder)
    box = Box.whole(frame.grid.shape) if bbox is None else frame.grid.box_of(bbox)
    grid, pairs = frame.grid.cut(box), _wanted_pairs(frame, bad_pairs)
    layers, attrs = read_geometry(frame, box)
    flags: list[object] = [] if bbox is None else ["--bbox", *bbox]
    if bad_pairs is not None:
        flags += ["--bad-pairs", *bad_pairs] if bad_pairs else ["--bad-pairs", "no"]
    again = shell("phasebias", "load-licsar", folder, "-o", project, "--bw", bw, *flags)
    attrs |= {template.SOURCE: str(folder), template.COMMAND: again}
    with locked(project):
        earlier, in_the_way = _earlier_load(project, grid, force)
        with replacing(project / STACK) as stack, replacing(project / GEOMETRY) as geometry:
            _require_disk_space(project, (2 * len(pairs) + len(layers)) * 4 * math.prod(grid.shape))
            with h5py.File(stack, "w") as file:
                writer = StackWriter(file, grid.shape)
                merit = _copy_pairs(frame, box, _network(pairs), bw, writer)
                network = _network(writer.pairs)
                lost = _lost_pairs(project, frame, pairs, writer.pairs, force) if earlier else []
                kept = (network.level <= bw) | network.tree
                baselines, complete = _baselines(frame, network)
                writer.finish(attrs | _reference(grid, merit, earlier), kept, baselines)
            with h5py.File(geometry, "w") as file:
                file.attrs.update(attrs | {"FILE_TYPE": "geometry"})
                for name, values in layers.items():
                    file.create_dataset(name, data=values, chunks=True, compression="lzf")
            for path in in_the_way:
                set_aside(path, project, "is not an earlier load of this area")
            if lost:
                set_aside(project / STACK, project, f"has {len(lost)} pairs that are now missing")
        _warn_of_gaps(network)
        _write_template(project, network, kept, bw, complete and "incidenceAngle" in layers)
    log.info(
        "Wrote %d of %d pairs, %s, to %s. %d long pairs stay out of the inversion. Next:\n  %s",
        len(network),
        len(frame.pairs),
        grid,
        project / STACK,
        (~kept).sum(),
        shell("phasebias", "app", project / template.NAME, "--dir", project),
    )
    return project / STACK


def _wanted_pairs(frame: Frame, named: Sequence[Path] | None) -> list[str]:
    """Bad pairs are not loaded at all, because a dropped pair would still close loops."""
    if named is None:
        lists = tables.find_bad_lists(frame.folder, isinstance(frame, Converted))
    else:
        lists = [path for given in named for path in tables.named_bad_lists(given)]
    pairs = frame.pairs
    for path in lists:
        listed = {"_".join(pair) for pair in read_pair_list(path, may_be_empty=True)}
        if bad := sorted(listed.intersection(pairs)):
            log.warning("Skipping %d pair(s) that %s lists: %s.", len(bad), path, first_few(bad))
            pairs = sorted(set(pairs).difference(bad))
    if not pairs:
        raise InputError(f"Every pair in {frame.folder} is listed as bad. Give --bad-pairs no.")
    return pairs


def _network(pairs: Sequence[str]) -> Network:
    dates, ends = np.unique([pair.split("_") for pair in pairs], return_inverse=True)
    first, second = ends.reshape(-1, 2).T
    names = tuple(dates.tolist())
    return Network(names, days_since_first(names), first, second, np.ones(len(pairs), bool))


def _earlier_load(project: Path, grid: Grid, force: bool) -> tuple[hdf5.Attrs, list[Path]]:
    """The attributes of the stack that is loaded anew, and the files that are something else."""
    earlier, in_the_way = {}, []
    for path in project / GEOMETRY, project / STACK:
        attrs = hdf5.read_attributes(path)
        if template.SOURCE in attrs and grid.attributes.items() <= attrs.items():
            earlier = attrs
        elif path.exists():
            in_the_way.append(path)
    if in_the_way and not force:
        raise InputError(
            f"{in_the_way[-1]} exists, and is not an earlier load of this area. Choose another"
            " folder with -o, or add --force to move it to phaseBiasBackup/."
        )
    return earlier, in_the_way


def _lost_pairs(
    project: Path, frame: Frame, wanted: list[str], loaded: list[str], force: bool
) -> list[str]:
    """Those of the earlier load that the frame no longer gives, without being listed as bad."""
    if not (project / STACK).exists():
        return []
    earlier = ["_".join(pair) for pair in loaded_pairs(project / STACK)]
    lost = sorted(set(earlier) - set(loaded) - (set(frame.pairs) - set(wanted)))
    if 2 * len(lost) > len(earlier) and not force:
        raise InputError(
            f"{frame.folder} no longer gives {len(lost)} of the {len(earlier)} pairs in"
            f" {project / STACK}, such as {lost[0]}, so that stack is left as it is. Restore them,"
            " or add --force to load the rest and move it to phaseBiasBackup/."
        )
    return lost


def _warn_of_gaps(network: Network) -> None:
    if network.num_parts > 1:
        after = int(np.argmax(network.parts != network.parts[0]))
        log.warning(
            "The loaded pairs split the dates into %d unconnected parts, first between %s and %s."
            " MintPy can only guess the motion between them, so add a pair that joins them.",
            network.num_parts,
            *network.dates[after - 1 : after + 1],
        )


def _require_disk_space(project: Path, size: int) -> None:
    """HDF5 does not recover from a failed write."""
    if shutil.disk_usage(project / "inputs").free < size:
        log.warning("The project needs %.1f GB; --bbox would load less.", size / 1e9)
        raise OSError(errno.ENOSPC, "")


def _copy_pairs(frame: Frame, box: Box, network: Network, bw: int, writer: StackWriter) -> Floats:
    """Returns each pixel's merit as the reference: short pairs, then long ones, then coherence."""
    merit = np.zeros(box.shape)
    for count, (name, level) in enumerate(zip(network.names, network.level, strict=True), 1):
        try:
            phase, coherence = frame.pair(name, box)
        except InputError as problem:
            log.warning("Skipping the pair %s: %s", name, problem)
            continue
        writer.add(name, phase, coherence)
        merit += (phase != 0) * (coherence / len(network) + (len(network) if level <= bw else 1))
        if count % PROGRESS_EVERY == 0:
            log.info("Read %d of %d pairs ...", count, len(network))
    if not writer.pairs:
        raise InputError(f"No pair in {frame.folder} could be loaded. See the warnings for why.")
    return merit


def _reference(grid: Grid, merit: Floats, earlier: hdf5.Attrs) -> hdf5.Attrs:
    y, x = hdf5.reference_pixel(earlier) or divmod(int(merit.argmax()), grid.shape[1])
    lat, lon = grid.centre(y, x)
    log.info("The reference pixel is y %d, x %d, at %.5f, %.5f.", y, x, lat, lon)
    return {"REF_Y": str(y), "REF_X": str(x), "REF_LAT": f"{lat:.8f}", "REF_LON": f"{lon:.8f}"}


def _baselines(frame: Frame, network: Network) -> tuple[Floats, bool]:
    """Metres for each pair, and whether all are known."""
    paths = frame.beside("baselines") or [frame.folder / "baselines"]
    found = {path: tables.read_baselines(path) for path in paths}
    # LiCSBAS swaps a file that lacks a date for a dummy, so the first is not always the best.
    path, known = max(found.items(), key=lambda item: len(item[1].keys() & set(network.dates)))
    if unknown := [date for date in network.dates if date not in known]:
        log.warning(
            "%s %s. Unknown baselines are 0, so do not estimate the DEM error.",
            path,
            f"lacks {first_few(unknown)}" if known else "is missing, empty or LiCSBAS's dummy",
        )
    by_date = np.array([known.get(date, 0.0) for date in network.dates])
    return network.difference(by_date), not unknown


def _write_template(
    project: Path, network: Network, kept: Bools, bw: int, has_geometry: bool
) -> None:
    line = f"mintpy.network.connNumMax = {bw}"
    if bridges := network.select(kept & (network.level > bw)).names:
        log.info("Keeping %s too, to join parts of the network.", first_few(bridges))
        line = f"mintpy.network.referenceFile = {template.KEPT_PAIRS}"
    # An earlier template may name this list.
    if bridges or (project / template.KEPT_PAIRS).exists():
        write_text(project / template.KEPT_PAIRS, "\n".join(network.select(kept).names) + "\n")
    path = project / template.NAME
    if not path.exists():
        write_text(path, template.starting_template(line, has_geometry))
    elif "".join(line.split()) not in "".join(path.read_text(errors="replace").split()):
        log.warning("%s is left as it is. To invert the pairs kept now, set: %s", path, line)


class StackWriter:
    """ifgramStack.h5 in MintPy's layout, grown by one pair at a time."""

    def __init__(self, file: h5py.File, shape: Shape) -> None:
        self._file = file
        self.pairs: list[str] = []
        chunks = (1, *(math.ceil(n / math.ceil(n / CHUNK_SIDE)) for n in shape))
        for name in CUBES:
            file.create_dataset(name, (0, *shape), "f4", maxshape=(None, *shape), chunks=chunks)

    def add(self, pair: str, phase: Floats, coherence: Floats) -> None:
        self.pairs.append(pair)
        for name, values in zip(CUBES, (phase, coherence), strict=True):
            self._file[name].resize(len(self.pairs), axis=0)
            self._file[name][-1] = values

    def finish(self, attrs: Attrs, kept: Bools, baselines: Floats) -> None:
        self._file["date"] = np.array([pair.split("_") for pair in self.pairs], "S8")
        self._file["dropIfgram"] = kept
        self._file["bperp"] = baselines.astype(np.float32)
        self._file.attrs.update(attrs | {"FILE_TYPE": "ifgramStack", "UNIT": "radian"})
        for name in CUBES:
            # MintPy redoes its inversion if this is newer than the series.
            self._file[name].attrs["MODIFICATION_TIME"] = str(time.time())
