"""MintPy's smallbaselineApp with the phase-bias steps."""

from __future__ import annotations

import gc
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mintpy.cli import ifgram_inversion
from mintpy.defaults.template import STEP_LIST
from mintpy.smallbaselineApp import TimeSeriesAnalysis
from mintpy.utils.utils import check_loaded_dataset

from .. import api
from ..core.mintpy_inversion import KEY, Recipe
from ..errors import InputError
from ..io import currency, hdf5, names, provenance
from ..io.contents import digest_of
from ..io.folder import locked
from ..io.renamed_keys import RENAMED
from ..io.stack import STACK_NAMES, find_stack, open_stack
from ..io.template import read_options, template_keys
from ..options.declarations import Options, is_auto
from ..project.inputs import open_project
from ..project.messages import Messages
from ..project.pairs import apply_exclusions, excluded_but_kept
from ..project.series import SeriesMismatch, uses_repair
from ..reporting.terminal import comparison_text
from ..steps.compare.step import compare_bandwidths
from ..steps.fix_unwrap import fix_unwrapping
from ..steps.follow.keys import fitted_series
from ..steps.follow.step import adopt_velocity
from ..steps.follow.stock import geocode_error_bar
from ..steps.invert_network.request import UNWRAP_METHOD, stock_dataset
from ..steps.invert_network.step import invert_for_app
from ..steps.order.rerun import warn_of_missing_pairs
from ..steps.results import load
from ..steps.run import prepared, write_steps
from ..steps.verdict import announce, name_results
from .chain import (
    backdate_unfinished,
    corrected_chain,
    redone_if_interrupted,
    require_corrected_series,
    retire_other_chain,
)
from .templates import as_plain_utf8, keeping_our_keys

log = logging.getLogger(__name__)
VIEW_FLAGS = "--noaxis -u cm --wrap --wrap-range -5 5 --update --nodisplay --noverbose"
_AFTER = {
    "correct_unwrap_error": ["fix_unwrap", "closure_phase", "bias_mask"],
    "invert_network": ["estimate_bias", "correct_bias"],
    "velocity": ["compare_bandwidth", "bias_report"],
}
STEPS = [step for stock in STEP_LIST for step in (stock, *_AFTER.get(stock, ()))]


class PhaseBiasAnalysis(TimeSeriesAnalysis):
    """`overrides` are options from the command line, which beat both templates."""

    def __init__(self, custom_template: str | None, work_dir: str, **overrides: Any) -> None:
        super().__init__(custom_template, work_dir)
        self.folder, self._overrides = Path(self.workDir), overrides
        self.stack = self.folder / "inputs" / STACK_NAMES[0]
        self._custom, self.options = custom_template, Options()

    def open(self, *, write_keys: bool = False) -> None:
        config, custom = self.folder / names.CONFIG, self._custom
        earlier = template_keys(*(Path(x) for x in (config, custom) if x and Path(x).is_file()))
        with keeping_our_keys(config, write_keys):
            if custom:
                self.customTemplateFile = str(as_plain_utf8(Path(custom), self.folder))
            super().open()
        if old := [key for key, x in earlier.items() if key in RENAMED and not is_auto(x)]:
            log.warning(
                "MintPy has renamed %s, and ignores the old names. Use these in your template: %s.",
                ", ".join(old),
                ", ".join(dict.fromkeys(RENAMED[key] for key in old)),
            )
        options = read_options(config, *([custom] if custom else []), **self._overrides)
        self.options = replace(options, out_dir=self.folder, timeseries=None, bw=None)

    @property
    def enabled(self) -> bool:
        return self.options.method != "no"

    def run(self, steps: Sequence[str]) -> None:
        if steps:
            self._link_stack()
            provenance.read_record(self.stack)  # MintPy calls a file that it cannot lock absent
            backdate_unfinished(self.folder)
            retire_other_chain(self.folder, self.enabled)
        for step in steps:
            if step in STEP_LIST:
                self._run_stock(step)
                continue
            print(f"\n\n******************** step - {step} ********************")
            if (action := self._actions(steps).get(step)) is None:
                print(f"{step} is OFF.")
            else:
                self._run_ours(action)

    def _run_ours(self, action: Callable[[], object]) -> None:
        gc.collect()  # MintPy's steps can leave a gigabyte behind, in reference cycles
        if self.options.exclude:
            loaded = open_stack(find_stack(self.stack))
            if kept := excluded_but_kept(loaded, apply_exclusions(loaded, self.options)[0]):
                raise InputError(
                    f"MintPy would invert excluded pairs, such as {kept[0]}. Name them in"
                    " mintpy.network.excludeDate12, or their dates in mintpy.network.excludeDate,"
                    " and run from --start modify_network."
                )
        try:
            action()
        except SeriesMismatch as error:
            # MintPy would take the series for current.
            raise InputError(
                f"{error.cause} Rename the series, and run from --start invert_network."
            ) from None

    def _actions(self, steps: Sequence[str]) -> dict[str, Callable[[], object]]:
        """Our steps that are turned on."""
        options = self.options
        actions: dict[str, Callable[[], object]] = {}
        if options.fix_unwrap:
            actions["fix_unwrap"] = self._fix_unwrap
        if self.enabled:
            actions |= {
                "closure_phase": lambda: self._before_inversion("closure"),
                "bias_mask": lambda: self._before_inversion("mask"),
                "estimate_bias": lambda: self._after_inversion("estimate"),
                "correct_bias": lambda: self._after_inversion("correct"),
            }
        if self.enabled and {"closure_phase", "bias_mask"} <= set(steps):
            actions |= {
                "closure_phase": lambda: self._before_inversion("closure", "mask"),
                "bias_mask": lambda: log.info("Done with closure_phase, in one pass."),
            }
        if self.enabled and options.compare:
            actions["compare_bandwidth"] = self._compare
        if self.enabled and options.report:
            actions["bias_report"] = lambda: log.info("Wrote %s.", api.report(self.folder, options))
        return actions

    def _with_series(self) -> Options:
        if not (self.folder / names.SERIES).exists():
            raise InputError(
                f"{self.folder / names.SERIES} does not exist. Run from --start invert_network."
            )
        return self.options

    def _after_inversion(self, step: str) -> None:
        project = open_project(self.stack, self._with_series())
        write_steps(prepared(project, [step]), [step])

    def _compare(self) -> None:
        result = compare_bandwidths(self.stack, self._with_series(), follow_estimate=False)
        print(comparison_text(result))

    def _before_inversion(self, *steps: str) -> None:
        """Any timeseries.h5 may be outdated here, so the template says how the pairs are read."""
        settings = {key: str(value) for key, value in self.template.items() if key.startswith(KEY)}
        recipe = Recipe.from_attributes(settings | {KEY + "obsDatasetName": self._dataset})
        project = open_project(self.stack, self.options, recipe, self._water)
        write_steps(prepared(project, steps), steps)

    def _fix_unwrap(self) -> None:
        fix_unwrapping(self.stack, self.options, self._stock_dataset, self._water)

    @property
    def _water(self) -> str | None:
        return self.template["mintpy.networkInversion.waterMaskFile"] or None

    @property
    def _stock_dataset(self) -> str:
        return stock_dataset(self.template[UNWRAP_METHOD])

    @property
    def _dataset(self) -> str:
        dataset, wanted = self._stock_dataset, self.options.fix_unwrap
        if wanted is None and self.enabled:
            wanted = uses_repair(find_stack(self.stack), dataset, None, Messages())
        return dataset + names.REPAIRED_SUFFIX if wanted else dataset

    def _run_stock(self, step: str) -> None:
        if self.enabled and STEPS.index(step) > STEPS.index("correct_bias"):
            require_corrected_series(self.folder, self.options.method, step)
        try:
            with redone_if_interrupted(self.folder):
                super().run([step])
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError, KeyError) as error:
            hdf5.require_locks(error, f"a file in {self.folder}")
            # MintPy's last act here, a histogram of unwrapping errors, fails if there are none.
            if step == "quick_overview" and "bins" in str(error):
                return
            raise InputError(
                f"MintPy's step {step} failed: {type(error).__name__}: {error}. Check its inputs"
                f" and template keys, then continue with --start {step}."
            ) from error

    def run_network_inversion(self, step_name: str) -> None:
        fast = self.enabled and self.options.fast_inversion
        dataset = self._dataset
        repaired = dataset != self._stock_dataset
        if not (fast or repaired):
            super().run_network_inversion(step_name)
            return
        stack = check_loaded_dataset(self.workDir, print_msg=False)[0]
        arguments = [stack, "-t", self.templateFile, "--update"]
        if repaired:
            arguments += ["-d", dataset]
        if not (fast and invert_for_app(arguments, self.options)):
            ifgram_inversion.main(arguments)
        self.generate_temporal_coherence_mask()

    def run_reference_date(self, step_name: str) -> None:
        """A new reference date rewrites timeseries.h5, but outdates none of our results."""
        series = self.folder / names.SERIES
        before = digest_of(series) if self.enabled else ""
        super().run_reference_date(step_name)
        if self.enabled:
            now = currency.sources_of(self.folder, {currency.SERIES: series})
            for name in (*names.ESTIMATES, names.CYCLES, *names.ERRORS, *names.CORRECTIONS):
                currency.accept_series(self.folder / name, before, now)

    def run_timeseries2velocity(self, step_name: str) -> None:
        series = Path(self.get_timeseries_filename(self.template, self.workDir)[step_name]["input"])
        velocity = self.folder / names.VELOCITY
        # MintPy would keep the velocity of a chain that had one more step.
        if self.enabled and fitted_series(velocity) not in (None, series.name):
            os.utime(velocity, (0, 0))
        super().run_timeseries2velocity(step_name)
        if self.enabled:
            adopt_velocity(self.stack, series, self.options)

    def run_geocode(self, step_name: str) -> None:
        super().run_geocode(step_name)
        if self.enabled:
            geocode_error_bar(self)

    def get_timeseries_filename(
        self, template: dict[str, Any], work_dir: str = "./"
    ) -> dict[str, Any]:
        stock = super().get_timeseries_filename(template, work_dir)
        return corrected_chain(stock, self.folder) if self.enabled else stock

    def plot_result(self, print_aux: bool = True) -> None:
        """MintPy's patterns miss the names of our series."""
        from mintpy.cli import view

        dpi = str(self.template["mintpy.plot.dpi"])
        for path in sorted(self.folder.glob("timeseriesBias*.h5")) if self.enabled else ():
            view.main([path.name, *VIEW_FLAGS.split(), "--dpi", dpi])
        super().plot_result(print_aux)

    def _link_stack(self) -> None:
        """MintPy's steps know one name for the stack."""
        other = self.stack.with_name(STACK_NAMES[1])
        if other.exists() and not os.path.lexists(self.stack):
            self.stack.symlink_to(other.name)
            log.info("Linked %s to %s.", self.stack, other.name)


def run_app(
    template: str | None,
    work_dir: str,
    steps: Sequence[str],
    *,
    plot: bool = False,
    write_keys: bool = False,
    **overrides: Any,
) -> None:
    app = PhaseBiasAnalysis(template, work_dir, **overrides)
    try:
        with locked(app.folder):
            app.open(write_keys=write_keys)
            app.run(steps)
            if plot or (app.template["mintpy.plot"] and len(steps) > 1):
                app.plot_result()
        app.close()
        if app.enabled and {"estimate_bias", "correct_bias", "velocity"} & set(steps):
            with locked(app.folder):
                announce(load(app.folder.absolute()))
        if app.enabled and "velocity" in steps:
            name_results(app.folder, app.folder / names.SERIES, report=app.options.report)
        if steps:
            warn_of_missing_pairs(app.stack, app.template)
    finally:
        os.chdir(app.cwd)
