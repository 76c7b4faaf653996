"""MintPy's own app, run from after the inversion in a work folder that holds the corrected series.

Of the project's files, those that a step may write to are copied and the others linked.
"""

from __future__ import annotations

import errno
import gc
import logging
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from itertools import takewhile
from pathlib import Path

import h5py
from mintpy.cli import diff, geocode, reference_date, timeseries2velocity
from mintpy.reference_date import change_timeseries_ref_date
from mintpy.smallbaselineApp import TimeSeriesAnalysis
from mintpy.utils.utils import check_loaded_dataset

from ...errors import InputError
from ...io import hdf5, names
from ...io.names import COHERENCE_MASK, NOISY_DATES, QUIET_DATE, SERIES, TEMPORAL_COHERENCE
from ...io.shell import shell
from ...io.stack import STACK_NAMES
from ...options.declarations import Options
from ...rasters.maps import Series, open_series
from . import keys as k
from .plan import FILE_KEYS, LaterStepsPlan

log = logging.getLogger(__name__)
LOG = "mintpy.log"
# MintPy's steps hold several copies of the block that they size by its limit on memory.
MEMORY_SHARE = 0.25
EXPORTS = {"geocode": "geocode", "google_earth": "save.kmz", "hdfeos5": "save.hdfEos5"}


class StepFailed(RuntimeError):
    """The message says why, as a clause."""


class LaterSteps(TimeSeriesAnalysis):
    """A step that cannot be repeated is left out, and gets one of the `warnings`."""

    def __init__(
        self, plan: LaterStepsPlan, folder: Path, options: Options, log_level: int = logging.INFO
    ) -> None:
        super().__init__(str(folder / "inputs/followed.cfg"), str(folder))
        self._plan, self._folder, self._options = plan, folder, options
        self.warnings: list[str] = []
        self.complete, self._log_level = True, log_level

    def correct(self, series: Series, made_from: str | None) -> Series:
        """The series after all corrections. Raises StepFailed if there is none.

        `made_from` names the project's series, if that had later corrections already.
        """
        self._gather()
        with self._inside():
            with self._logged():
                self.open()
                self._enter(series, made_from)
            if self._plan.from_template and (self._folder / TEMPORAL_COHERENCE).exists():
                self._try("the mask of reliable pixels", self.generate_temporal_coherence_mask)
            for step in k.CORRECTIONS:
                self._correct(step)
            self._copy(NOISY_DATES, QUIET_DATE)
            if (self._folder / "timeseriesResidual.h5").exists():
                self._try("the choice of noisy dates", partial(self.run, ["residual_RMS"]))
        return open_series(self._final)

    def fit(self, like: Series) -> Series:
        """Write velocity.h5, and return its series. Raises StepFailed if there is none."""
        with self._inside():
            self._try("the reference date", partial(self._reference_date, self._final, like))
            with self._logged():
                self.run(["velocity"])
        return open_series(self._final)

    def export(self, removed: Path) -> None:
        shutil.copyfile(removed, self._folder / removed.name)
        with self._inside():
            for step, key in EXPORTS.items():
                if self.template[f"mintpy.{key}"]:
                    self._try(f"mintpy.{key}", partial(self.run, [step]))
            self._tidy(self._final)

    @contextmanager
    def _inside(self) -> Iterator[None]:
        os.chdir(self._folder)
        try:
            yield
        finally:
            os.chdir(self.cwd)

    @property
    def _final(self) -> Path:
        return Path(self._chain["velocity"]["input"])

    def run_timeseries2velocity(self, step_name: str) -> None:
        if not (dates := self._plan.keys.get(k.POLYLINE)):
            return super().run_timeseries2velocity(step_name)
        flags = ["-t", self.templateFile, "-o", names.VELOCITY, "--polyline", *dates.split(",")]
        return timeseries2velocity.main([str(self._final), *flags])

    def run_geocode(self, step_name: str) -> None:
        super().run_geocode(step_name)
        geocode_error_bar(self)

    def plot_result(self, print_aux: bool = True) -> None:
        """MintPy would plot the whole project when it finds too few reliable pixels."""

    @property
    def _chain(self) -> dict[str, dict[str, str]]:
        return self.get_timeseries_filename(self.template, self.workDir)

    def _gather(self) -> None:
        plan, inputs = self._plan, self._folder / "inputs"
        inputs.mkdir(parents=True)
        for name, path in [(STACK_NAMES[0], plan.stack), *((p.name, p) for p in plan.geometry)]:
            (inputs / name).symlink_to(os.path.relpath(path.resolve(), inputs.resolve()))
        self._copy(*(path.name for path in plan.maps))
        # A project's first DEM error is fitted before there is a list, and so records no dates.
        dem_error = hdf5.read_attributes(plan.project / "demErr.h5")
        if NOISY_DATES not in dem_error.get(k.DEM_ERROR + ".excludeDate", ""):
            self._copy(NOISY_DATES)
        Path(self.customTemplateFile).write_text(
            "".join(f"{key} = {value}\n" for key, value in self._keys().items()), encoding="utf-8"
        )

    def _copy(self, *files: str) -> None:
        for name in files:
            if (self._plan.project / name).is_file() and not (self._folder / name).exists():
                shutil.copyfile(self._plan.project / name, self._folder / name)

    def _keys(self) -> k.Keys:
        """The plan's, with its files as seen from here and with our limit on memory."""
        plan, options = self._plan, self._options
        places = {
            word: os.path.relpath(path.resolve(), self._folder.resolve())
            for word, path in plan.named_files.items()
            if word not in (COHERENCE_MASK, NOISY_DATES, QUIET_DATE)
        }
        files = {
            key: ",".join(places.get(w.strip(), w.strip()) for w in plan.values[key].split(","))
            for key in FILE_KEYS
        }
        # Our workers are not MintPy's: it would queue jobs that nobody watches, and open a
        # dashboard to the network.
        compute = {
            "maxMemory": options.ram * MEMORY_SHARE,
            "cluster": "none",
            "numWorker": "auto",
            "config": "auto",
        }
        return (
            plan.metadata
            | plan.keys
            | files
            | {f"mintpy.compute.{n}": str(v) for n, v in compute.items()}
        )

    def _enter(self, corrected: Series, made_from: str | None) -> None:
        """Put the corrected series where its original stands in MintPy's chain."""
        first = self._folder / SERIES
        if made_from is None:
            # As the inversion left it: some corrections depend on the reference date.
            change_timeseries_ref_date(
                str(corrected.path),
                corrected.dates[0],
                str(first),
                self._options.ram * MEMORY_SHARE,
            )
        else:
            shutil.copyfile(corrected.path, first)
        with h5py.File(
            first, "r+"
        ) as file:  # MintPy's app needs it, and its single commands do not
            file.attrs.setdefault("PLATFORM", "unknown")
        if made_from is None:
            return
        outputs = [Path(self._chain[step]["output"]).name for step in k.CORRECTIONS]
        if made_from == SERIES or made_from not in outputs:
            if left := [word for key, word in k.CORRECTIONS.values() if self.template.get(key)]:
                self.warnings.append(
                    f"{made_from} is not in the template's chain of series, so it is taken to have"
                    f" all its corrections ({', '.join(left)}), and none is made."
                )
            self.template.update(dict.fromkeys(k.ALL_OFF, False))
            made_from = self._final.name
        entry = first.rename(self._folder / made_from)
        for name in {SERIES, *takewhile(made_from.__ne__, outputs)} - {made_from}:
            (self._folder / name).symlink_to(entry.name)

    def _correct(self, step: str) -> None:
        (key, word), files = k.CORRECTIONS[step], self._chain[step]
        if Path(files["output"]).exists():
            return
        log.log(self._log_level, "MintPy's %s ...", step)
        if not key:  # which no template can turn off
            with self._logged():
                self.run([step])
        elif not self._try(f"the {word} correction", partial(self._subtract, step)):
            self.template[key] = False
        gc.collect()  # MintPy's steps can leave a gigabyte behind, in reference cycles

    def _subtract(self, step: str) -> None:
        files, delay = self._chain[step], self._plan.delay(step)
        if delay and delay.is_file():
            series = open_series(Path(files["input"]))
            if absent := set(series.dates) - set(open_series(delay, series.shape).dates):
                self.warnings.append(
                    f"{delay} lacks {len(absent)} of the dates, such as {min(absent)}. They keep"
                    " their delay, as in MintPy."
                )
            diff.main([files["input"], str(delay), "-o", files["output"], "--force"])
        elif delay and delay.stem not in ("SET", "GACOS"):
            # MintPy would download the weather, or write to the ionosphere's stack.
            command = shell("phasebiasApp.py", "--dir", self._plan.project)
            raise InputError(f"{delay} does not exist. The app makes it:\n  {command}")
        else:
            mask = self.template[k.RAMP + ".maskFile"]
            if step == "deramp" and mask and not Path(mask).exists():
                self.warnings.append(f"There is no {mask}, so the ramp is fitted to all pixels.")
            self.run([step])

    def _reference_date(self, final: Path, corrected: Series) -> None:
        """The template's, or else the one that the series had."""
        date = str(self.template[k.REFERENCE_DATE])
        if date.isdigit() or Path(date).is_file():
            reference_date.main([str(final), "-t", self.templateFile])
        elif (date := corrected.attrs.get("REF_DATE", "")) in corrected.dates:
            change_timeseries_ref_date(
                str(final), date, max_memory=self._options.ram * MEMORY_SHARE
            )

    def _tidy(self, final: Path) -> None:
        """Leave one series, and no way for a later command to write to the project's stack."""
        for path in {*self._folder.glob("timeseries*.h5")} - {final}:
            path.unlink()
        (self._folder / "inputs" / STACK_NAMES[0]).unlink()
        for path in [*self._folder.glob("pic/*.cfg"), *self._folder.glob("inputs/*.cfg")]:
            path.unlink()
        (self._folder / "pic").rmdir()

    def _try(self, what: str, action: Callable[[], object]) -> bool:
        try:
            with self._logged():
                action()
        except StepFailed as reason:
            self.warnings.append(f"The results lack {what}: {reason}")
            self.complete = False
            return False
        return True

    @contextmanager
    def _logged(self) -> Iterator[None]:
        with (
            open(self._folder / LOG, "a", encoding="utf-8") as output,
            redirect_stdout(output),
            redirect_stderr(output),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            try:
                yield
            except InputError as error:
                raise StepFailed(error) from None
            except (Exception, SystemExit) as error:  # MintPy raises every kind
                full = getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT)
                if full or isinstance(error, MemoryError):
                    raise
                text = str(error).replace(str(self._folder), str(self._plan.project))
                raise StepFailed(
                    f"MintPy failed with {type(error).__name__}: {' '.join(text.split())[:300]}."
                    f" Check that step's inputs, and its keys in {self._plan.source}."
                ) from None


def geocode_error_bar(app: TimeSeriesAnalysis) -> None:
    """After MintPy's geocode step, so that velocityBias.h5 can be exported with the velocity."""
    folder = Path(app.workDir)
    attrs = hdf5.read_attributes(folder / names.VELOCITY_BIAS)
    if app.template["mintpy.geocode"] and attrs and "Y_FIRST" not in attrs:
        lookup = check_loaded_dataset(app.workDir, print_msg=False)[2]
        where = ["-l", lookup, "-t", app.templateFile, "--outdir", str(folder / "geo")]
        geocode.main([str(folder / names.VELOCITY_BIAS), *where, "--update"])
