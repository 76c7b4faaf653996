"""MintPy's stack of interferograms, read in one order whatever the order in the file."""

from __future__ import annotations

import errno
import math
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import h5py
import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, batches
from ..core.banded_solver import Inversion
from ..core.bands import C_BAND
from ..core.boxes import Box, Pixel, Shape, scattered_patches
from ..core.dates import days_since_first, parse_date
from ..core.exclusions import Exclusions
from ..core.network import Network
from ..errors import InputError
from . import hdf5
from .folder import replacing
from .shell import shell
from .unpacked import quick_to_read

MAX_DATES, MAX_PAIRS = 1500, 100_000
STACK_NAMES = ("ifgramStack.h5", "ifgram_stack.h5")
SLAB_VALUES = 2**21
# Independent looks, for a stack that does not record them.
ASSUMED_LOOKS = 20
# MintPy takes so many of a processor's oversampled looks for one independent look.
LOOKS_PER_INDEPENDENT = 1.94
ADD_ATTRIBUTE = ("python", "-m", "mintpy.legacy.add_attribute")
# That step skips a stack that is there.
LOAD_AGAIN = "Rename it, and repeat MintPy's load_data step."
# No coherence reaches this, whatever its rounding; stored as bytes, nearly all of it does.
ABOVE_ANY_COHERENCE, BYTE_SCALE = 1.5, 255
# In radians; 22 m at C band. Programs fill with -9999, -32768 or more, and a few with -999.
ABOVE_ANY_PHASE, SMALLEST_FILL = 5000, -999
SCALE_PROBES, SCALE_PROBE_SIDE, SCALE_VALUES = 400, 32, 200


@dataclass(frozen=True, eq=False)
class Stack:
    """`network` holds each pair once, sorted, on the dates that kept pairs use.

    Per pair, `rows` is its layer in the file, `flipped` says that the file has the later date
    first, and `copies` counts how often it is kept there. `further` holds the second, third, ...
    copies, each with the positions of its pairs; they fill the holes of the first.
    `coherence_scale` is the stored value of a perfect coherence. `on_fill` is told of each box in
    which a phase is read that is a fill value.
    """

    path: Path
    attrs: hdf5.Attrs
    shape: Shape
    chunk: Shape
    cubes: frozenset[str]
    coherence_scale: int
    network: Network
    rows: Ints
    flipped: Bools
    copies: Ints
    bperp: Floats
    duplicates: Sequence[str] = ()
    further: tuple[tuple[Ints, Stack], ...] = ()
    on_fill: Callable[[Box], None] | None = None

    @property
    def each_copy(self) -> list[tuple[Ints, Stack]]:
        """The first and each further copy of the pairs as a stack, with their positions."""
        return [(np.arange(len(self.network)), replace(self, further=())), *self.further]

    @property
    def reference(self) -> Pixel | None:
        return hdf5.pixel_inside(self.attrs, self.shape)

    @property
    def date_baselines(self) -> Floats:
        return Inversion(self.network)(np.nan_to_num(self.bperp[:, None]))[:, 0]

    @property
    def metres_per_radian(self) -> float:
        wavelength = hdf5.number(self.attrs, "WAVELENGTH")
        if not wavelength or wavelength < 0:
            raise InputError(
                f"{self.path} has no usable WAVELENGTH. Set it in metres; for Sentinel-1:\n  "
                + shell(*ADD_ATTRIBUTE, self.path, "WAVELENGTH=0.05546576")
            )
        return -wavelength / (4 * math.pi)

    @property
    def looks(self) -> int | None:
        """Independent looks as MintPy counts them, if the attributes tell."""
        looks = hdf5.number(self.attrs, "NCORRLOOKS")
        down, across = hdf5.number(self.attrs, "ALOOKS"), hdf5.number(self.attrs, "RLOOKS")
        if looks is None and down is not None and across is not None:
            looks = down * across / LOOKS_PER_INDEPENDENT
        return None if looks is None else max(round(looks), 1)

    def require_dataset(self, name: str, choose: str) -> None:
        """`choose` says how the user picks another."""
        if name not in self.cubes:
            held = ", ".join(sorted(cube for cube in self.cubes if "unwrapPhase" in cube))
            raise InputError(
                f"{self.path} does not hold {name}. Run the unwrapping correction that makes it, or"
                f" {choose} one of: {held}."
            )

    def read(self, name: str, box: Box, pairs: Ints | None = None) -> Array:
        """A cube's values as they are, (pair, y, x)."""
        values = self._first_copy(name, box, pairs)
        return self._filled(values, pairs, lambda copy, some: copy.read(name, box, some))

    def phase(self, name: str, box: Box, pairs: Ints | None = None) -> Floats:
        """Radians from the earlier date to the later, and NaN for every kind of no-data."""
        phase, filled = self._first_copy(name, box, pairs).astype(np.float32, copy=False), False
        for layers in batches(len(phase), math.prod(box.shape)):
            part = phase[layers]
            if _may_hold_fill(part, self.attrs) and (marked := is_fill(part, self.attrs)).any():
                part[marked], filled = np.nan, True
            np.copyto(part, np.nan, where=part == 0)
        if filled and self.on_fill:
            self.on_fill(box)
        phase[self.flipped if pairs is None else self.flipped[pairs]] *= -1
        return self._filled(phase, pairs, lambda copy, some: copy.phase(name, box, some))

    def coherence(self, box: Box, pairs: Ints | None = None) -> Floats:
        """Within [0, 1], and 0 for no-data."""
        coherence = self.read("coherence", box, pairs).astype(np.float32, copy=False)
        if self.coherence_scale != 1:
            coherence /= self.coherence_scale
        for layers in batches(len(coherence), math.prod(box.shape)):
            part = coherence[layers]
            if not 0 <= part.min() <= part.max() <= 1:
                np.copyto(part, 0, where=~((part >= 0) & (part < ABOVE_ANY_COHERENCE)))
                np.minimum(part, 1, out=part)
        return coherence

    def _first_copy(self, name: str, box: Box, pairs: Ints | None) -> Array:
        return read_layers(self.path, name, box, self.rows if pairs is None else self.rows[pairs])

    def _filled(
        self, values: Array, pairs: Ints | None, read: Callable[[Stack, Ints], Array]
    ) -> Array:
        wanted = np.arange(len(self.network)) if pairs is None else pairs
        for positions, copy in self.further:
            _, ours, theirs = np.intersect1d(wanted, positions, return_indices=True)
            if len(ours):
                have = values[ours]
                values[ours] = np.where((have == 0) | (have != have), read(copy, theirs), have)
        return values


def is_fill(phase: Array, attrs: hdf5.Attrs) -> Bools:
    """Where a program has marked no-data with a number, or the stack's attributes say so."""
    filled = (np.abs(phase) >= ABOVE_ANY_PHASE) | (phase == SMALLEST_FILL)
    if no_data := hdf5.number(attrs, "NO_DATA_VALUE"):
        filled |= phase == np.float32(max(min(no_data, ABOVE_ANY_PHASE), -ABOVE_ANY_PHASE))
    return filled


def _may_hold_fill(phase: Floats, attrs: hdf5.Attrs) -> bool:
    """Far sooner than `is_fill`."""
    usual = phase.min() > SMALLEST_FILL and phase.max() < ABOVE_ANY_PHASE
    return not usual or bool(hdf5.number(attrs, "NO_DATA_VALUE"))


def read_layers(path: Path, name: str, box: Box, rows: Ints) -> Array:
    """Some layers of a cube, in slabs of whole chunks so that none is unpacked twice."""
    with hdf5.reading(path) as file:
        cube = quick_to_read(path, file[name], rows)
        out = np.empty((len(rows), *box.shape), cube.dtype)
        if np.array_equal(rows, np.arange(len(cube))):
            cube.read_direct(out, (slice(None), *box.slices))
            return out
        depth = cube.chunks[0] if cube.chunks else 1
        depth *= max(1, SLAB_VALUES // (depth * math.prod(box.shape)))
        for slab in np.unique(rows // depth):
            inside = np.flatnonzero(rows // depth == slab)
            low, high = rows[inside].min(), rows[inside].max() + 1
            out[inside] = cube[(slice(low, high), *box.slices)][rows[inside] - low]
    return out


def loaded_pairs(path: Path) -> Array:
    """The two dates of every pair in a stack that opens, (pair, 2)."""
    with hdf5.reading(path) as file:
        return _pair_names(file)


def _pair_names(file: h5py.File) -> Array:
    return np.array([hdf5.text(name).strip() for name in file["date"][:].ravel()]).reshape(-1, 2)


def project_folder(stack: Path) -> Path:
    return stack.parent.parent if stack.parent.name == "inputs" else stack.parent


def find_stack(given: Path) -> Path:
    """The file itself, or the stack in a project folder, under either of its names."""
    if given.is_dir():
        candidates = [folder / name for folder in (given / "inputs", given) for name in STACK_NAMES]
    else:
        candidates = [
            given,
            *(given.with_name(name) for name in STACK_NAMES if given.name in STACK_NAMES),
        ]
    for candidate in candidates:
        if candidate.exists():
            return candidate
    raise InputError(
        f"{candidates[0]} does not exist. Give the path of MintPy's"
        " inputs/ifgramStack.h5, which its load_data step makes."
    )


def open_stack(
    path: Path, *, wrapped_is_enough: bool = False, without: Exclusions | None = None
) -> Stack:
    """The pairs that `without` names count as never loaded."""
    with hdf5.reading(path) as file:
        attrs = hdf5.attributes(file)
        main = _phase_cube(path, file, wrapped_is_enough)
        cubes = frozenset(
            name
            for name, node in file.items()
            if isinstance(node, h5py.Dataset) and node.shape == main.shape
        )
        for name in {"coherence", "connectComponent"} & set(file) - cubes:
            raise InputError(f"In {path}, {name} and the phase differ in size. {LOAD_AGAIN}")
        count, shape, chunk = len(main), main.shape[1:], (main.chunks or (1, 1, main.shape[2]))[1:]
        keep = file["dropIfgram"][:].astype(bool) if "dropIfgram" in file else np.ones(count, bool)
        bperp = file["bperp"][:] if "bperp" in file else np.zeros(count)
        if (
            "date" not in file
            or file["date"].shape != (count, 2)
            or not len(keep) == len(bperp) == count
        ):
            raise InputError(
                f"In {path}, date, bperp or dropIfgram does not match the {count}"
                f" pairs. {LOAD_AGAIN}"
            )
        names = _pair_names(file)
        scale = _coherence_scale(file["coherence"]) if "coherence" in cubes else 1

    keep &= names[:, 0] != names[:, 1]
    dates = _sorted_dates(path, set(names[keep].ravel().tolist()))
    wanted = np.isin(names[:, 0], dates) & np.isin(names[:, 1], dates)
    if without is not None:
        wanted[wanted] = ~without.marks(names[wanted])
        keep &= wanted
        if not keep.any():
            raise InputError(f"--exclude leaves no kept pair of {path}. Exclude fewer.")
        dates = _sorted_dates(path, set(names[keep].ravel().tolist()))
    position = {date: index for index, date in enumerate(dates)}
    ends = np.array([position.get(name, -1) for name in names.ravel()]).reshape(-1, 2)
    first, second = ends.min(1), ends.max(1)
    rows = np.flatnonzero(wanted & (first >= 0) & (first != second))
    rows = rows[np.argsort(~keep[rows], kind="stable")]  # of two copies, a kept one is read
    _, leading, pair, listed = np.unique(
        first[rows] * len(dates) + second[rows],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    copies = np.bincount(pair, keep[rows]).astype(int)
    days = days_since_first(dates)
    # A stack without a wavelength is refused once a result has to be in metres.
    wavelength = max(hdf5.number(attrs, "WAVELENGTH") or 0, 0) or C_BAND

    def of_layers(layers: Ints, copies: Ints) -> Stack:
        flipped = ends[layers, 0] > ends[layers, 1]
        network = Network(dates, days, first[layers], second[layers], keep[layers], wavelength)
        signed = np.where(flipped, -bperp[layers], bperp[layers]).astype(np.float32)
        return Stack(
            path, attrs, shape, chunk, cubes, scale, network, layers, flipped, copies, signed
        )

    stack = of_layers(rows[leading], copies)
    # A dropped copy of a kept pair stays dropped.
    spare = np.setdiff1d(np.flatnonzero(keep[rows] == stack.network.kept[pair]), leading)
    further = []
    while len(spare):
        positions, at = np.unique(pair[spare], return_index=True)
        further.append((positions, of_layers(rows[spare[at]], keep[rows[spare[at]]].astype(int))))
        spare = np.delete(spare, at)
    return replace(stack, duplicates=stack.network.select(listed > 1).names, further=tuple(further))


def _coherence_scale(cube: h5py.Dataset) -> int:
    values = np.zeros(0)
    for k, box in enumerate(
        islice(scattered_patches(cube.shape[1:], SCALE_PROBE_SIDE), SCALE_PROBES)
    ):
        patch = cube[(slice(k % len(cube), k % len(cube) + 4), *box.slices)]
        values = np.append(values, patch[np.isfinite(patch) & (patch > 0)])
        if len(values) >= SCALE_VALUES:
            break
    return BYTE_SCALE if len(values) and np.median(values) > ABOVE_ANY_COHERENCE else 1


def _phase_cube(path: Path, file: h5py.File, wrapped_is_enough: bool) -> h5py.Dataset:
    name = "wrapPhase" if wrapped_is_enough and "unwrapPhase" not in file else "unwrapPhase"
    cube = file.get(name)
    if (
        not isinstance(cube, h5py.Dataset)
        or cube.ndim != 3
        or not cube.size
        or cube.dtype.kind != "f"
    ):
        if "timeseries" in file:
            problem = "is a time series. Give inputs/ifgramStack.h5, and the series as --timeseries"
        elif "azimuthOffset" in file or "rangeOffset" in file:
            problem = (
                "holds pixel offsets, which have no phase bias. Give a stack of interferograms"
            )
        elif "wrapPhase" in file:
            problem = (
                "holds only wrapped phase. Give it as --long-pairs beside an unwrapped stack,"
                " or unwrap it"
            )
        else:
            problem = "has no unwrapPhase cube. Give MintPy's inputs/ifgramStack.h5"
        raise InputError(f"{path} {problem}.")
    if len(cube) > MAX_PAIRS:
        raise InputError(
            f"{path} has {len(cube):,} pairs, over the limit of {MAX_PAIRS:,}. Load fewer pairs."
        )
    return cube


def _sorted_dates(path: Path, names: set[str]) -> tuple[str, ...]:
    if not names:
        command = shell("modify_network.py", path, "--reset")
        raise InputError(f"Every pair in {path} is dropped. Restore them:\n  {command}")
    if len(names) > MAX_DATES:
        raise InputError(
            f"{path} has {len(names):,} dates, over the limit of {MAX_DATES:,}."
            " Keep a part with modify_network.py, adding --max-date to your other choices."
        )
    try:
        return tuple(sorted(names, key=parse_date))
    except ValueError as error:
        raise InputError(f"{path} has a date that cannot be read ({error}). {LOAD_AGAIN}") from None


def add_dataset(stack: Path, source: Path, name: str, attrs: hdf5.Attrs) -> None:
    """Copy a dataset into the stack. A copy of the stack takes it, and then the stack's place."""
    stack = stack.resolve()
    with replacing(stack) as partial:
        if (
            shutil.disk_usage(stack.parent).free
            < stack.stat().st_size + 1.05 * source.stat().st_size
        ):
            raise OSError(errno.ENOSPC, "")
        shutil.copy(stack, partial)
        with h5py.File(partial, "r+") as file, hdf5.reading(source) as origin:
            file.pop(name, None)
            origin.copy(name, file)
            # MintPy redoes its inversion if this is newer than the series.
            file[name].attrs.update(attrs | {"MODIFICATION_TIME": str(time.time())})
