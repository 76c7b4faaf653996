"""The report step: one page of whatever results a folder holds."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array, valid_mean
from ..core.bands import same_band
from ..core.boxes import Box, Pixel
from ..core.dates import days_since_first
from ..diagnostics.verdict import ORIGINAL, UNDECIDED
from ..errors import InputError
from ..estimators.published import MEASURED
from ..final.maps import Final, read_flags
from ..io import names, provenance
from ..io.final import has_velocity
from ..io.findings import Findings
from ..io.folder import locked, write_text
from ..io.names import velocity_file
from ..io.provenance import made_together
from ..io.shell import shell
from ..options.declarations import Options
from ..rasters.maps import open_raster
from ..reporting import estimate_figures as figures
from ..reporting import prose
from ..reporting.comparison_figures import comparison_figures
from ..reporting.evidence import (
    describe_agreement,
    describe_gnss,
    describe_skipped,
    explain_agreement,
)
from ..reporting.explorer import Explorer, read_explorer
from ..reporting.gnss_figures import gnss_figures
from ..reporting.layers import states_of
from ..reporting.lost_cycles import describe_lost_cycles
from ..reporting.maps import Map, read_map
from ..reporting.page import Page
from ..reporting.pictures import read_png
from ..reporting.prose import describe_nl
from ..reporting.tables import AGREEMENT, Table, station_table, tables
from .answer.usable import Usable
from .mask import describe_passed
from .results import load
from .verdict import evidence_of, keep_verdict

# Fewer biased pixels than this are strays, and their decay says nothing of the scene.
MIN_DECAY_SHARE = 0.005
# The scatter, the map and the series of 100 stations; compare/ has those of the others.
MAX_GNSS_FIGURES = 7
MAP_KEY = "Grey is no data, and the black square is the reference pixel."
CAPTIONS = {
    "agreement": "These maps show how the networks' velocities differ. Whatever is left after"
    f" each is corrected alone is error that the correction has missed or made. {MAP_KEY}",
    "bandwidths": "These are the velocities of each network. Before the correction, a bias shows"
    " as a pattern that fades as the network widens. After it, the networks that are corrected"
    " alone should agree. A panel that is not alone agrees with the widest network by"
    f" construction, and is no evidence. {MAP_KEY}",
    "lags": "The left panel is the bias per year in pairs of each length. The lines on the right"
    " are the plain mean of those, as Ansari et al. (2021) predict it. The crosses are what was"
    " removed from each network, as in the table of mean velocities. The two differ because an"
    " inversion gives the longer pairs, which have less bias, more say in the velocity.",
    "closure": "Without a bias, these curves would stay near zero. Closure is the long pair"
    " minus the short ones (Maghsoudi et al. 2022).",
    "reference": "Each point is a pixel. On the line, it agrees with the reference velocity.",
    "methods": f"These are the corrected velocities of each method, best first. {MAP_KEY}",
}


def write_report(folder: Path, options: Options) -> Path:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that 'phasebias run' wrote to.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is read-only, and the report is written there. Work on a copy.")
    with locked(folder):
        write_text(folder / names.REPORT, _Report(folder, options).build())
    return folder / names.REPORT


class _Report:
    def __init__(self, folder: Path, options: Options) -> None:
        self.folder, self.options = folder, options
        self.page = Page(f"Phase bias in {folder.name}")
        self.result = result = load(folder)
        self.stack = result.stack
        self.usable: Usable | None = None
        if not (
            self.stack
            or any(made_together(folder, name) for name in (names.COMPARISON, names.MASK))
        ):
            raise InputError(
                f"{folder} holds no result of mintpy_phasebias. Run 'phasebias run' first,"
                " or give the folder that it wrote to."
            )

    def build(self) -> str:
        page, findings = self.page, self.result.findings
        if findings:
            self._opening(findings)
        else:
            page.missing(
                "There is no estimate of the bias yet, and so no verdict.",
                self.result.command("run"),
            )
        self._gnss()
        self._bandwidths()
        if findings:
            self._estimate(findings)
        self._mask()
        if findings:
            page.section("Network", "network")
            nl = describe_nl(findings.options["nl"], findings.nl_reason)
            page.figure(figures.network_figure(findings.network), f"Each mark is a pair. {nl}")
            self._provenance(findings)
        return page.html()

    def _opening(self, findings: Findings) -> None:
        page, final, verdict = self.page, self.result.final, keep_verdict(self.result)
        warnings = findings.warnings + final.warnings + final.unlike
        links = {"warnings": f"Warnings ({len(warnings)})"} if warnings else {}
        links |= {} if self.result.changed else {"methods": "Methods text for your paper"}
        links |= {"terms": "What bw2, con-15 and loop mean"}
        page.verdict(verdict, self._files(findings, verdict["use"]), links)
        if self.result.corrected:
            self.usable = Usable(self.result, Final.of(self.folder), verdict)
            page.explorer(self._explorer(self.usable))
        else:
            page.missing(
                "The series has not been corrected with this estimate.",
                self.result.command("correct"),
            )
        if warnings:
            page.section("Warnings", "warnings", opened=True)
            page.warnings(warnings)
        if not self.result.changed:
            page.section("Methods, for your paper", "methods")
            evidence, compared = evidence_of(self.result, findings), bool(self.result.comparison)
            page.copyable(*prose.methods_paragraph(findings, verdict, evidence, compared))
        page.section("Terms", "terms")
        page.terms(prose.TERMS)
        page.section("Findings", "findings")
        page.items(prose.describe_findings(findings))

    def _files(self, findings: Findings, use: str) -> list[tuple[str, str]]:
        if self.result.changed or not self.result.corrected:
            return []
        ours = names.CORRECTED_VELOCITY if has_velocity(self.folder) else names.CORRECTED
        original = findings.timeseries
        if use == ORIGINAL:
            return [("Use the velocity of", original), ("Do not use", ours)]
        if use == UNDECIDED:
            return [("The corrected result is", ours), ("The original series is", original)]
        return [("The file to use is", ours), ("Its series is", self.result.final.series)]

    def _explorer(self, usable: Usable) -> Explorer:
        places = None
        with suppress(InputError):  # without them, a place has its row and column
            places = usable.places
        rows, columns = usable.final.after.shape
        more: dict[str, Any] = {"start": next(iter(self._pixels), (rows // 2, columns // 2))}
        more |= {"doubted": usable.doubted, "command": shell("phasebias", "region", self.folder)}
        like, steps = self._removed, self.result.final.steps
        return read_explorer(usable.final, self._maps, like, places, usable.mask(True), steps, more)

    def _map(self, file: str, name: str) -> Map:
        return read_map(self.folder / file, name)

    def _compared(self, name: str, make: Callable[[], Figure], caption: str, digest: str) -> None:
        """The picture that compare has drawn if it is of these results, and else a new one."""
        if drawn := read_png(self.folder / names.COMPARE / f"{name}.png", digest):
            self.page.picture(drawn, caption)
        else:
            self.page.figure(make(), caption)

    def _mask(self) -> None:
        self.page.section("Closure and the mask", "mask")
        if not made_together(self.folder, names.TAU, names.MASK):
            return self.page.missing("There is no mask yet.", self.result.command("mask"))
        eps = json.loads(provenance.read_record(self.folder / names.MASK)[provenance.OPTIONS])[
            "eps"
        ]
        return self.page.figure(
            figures.mask_figure(
                self._map(names.TAU, "amplitude"),
                self._map(names.TAU, "phase"),
                self._map(names.MASK, "mask"),
            ),
            "The mask marks ground that is prone to bias. It comes from τ, the complex mean of the"
            " long loops (Zheng et al. 2022), whose phase is far from zero where there is a bias."
            f" By the paper's rule, it passes whatever has |τ| under {eps:g}, and a strong bias can"
            f" scatter the loops that much. {describe_passed(self.folder)} The correction does not"
            f" depend on the mask. {MAP_KEY}",
        )

    def _gnss(self) -> None:
        page, found = self.page, self.result.gnss
        if found is None:
            if earlier := self.result.earlier_stations:
                page.section("GNSS", "gnss")
                page.missing(
                    "The comparison with GNSS is of an earlier correction.",
                    self.result.command("compare", "--gnss", earlier),
                )
            return
        page.section("GNSS", "gnss")
        page.paragraph(describe_gnss(found))
        page.items([*found["warnings"], *describe_skipped(found)])
        fingerprint = provenance.digest(found)
        for name, make, caption in islice(gnss_figures(found, self.folder), MAX_GNSS_FIGURES):
            self._compared(name, make, caption, fingerprint)
        if found["used"]:
            page.table(station_table(found), folded=False)

    def _bandwidths(self) -> None:
        page, result = self.page, self.result.comparison
        page.section("Velocity by bandwidth", "bandwidths")
        if result is None:
            return page.missing(self.result.why_no_comparison, self.result.command("compare"))
        if "alone" in result:
            page.paragraph(f"{describe_agreement(result['alone'])} {explain_agreement(result)}")
        found = tables(result)
        if found and found[0].title == AGREEMENT:
            page.table(found.pop(0), folded=False)
        fingerprint = result["record"][provenance.FINGERPRINT]
        for name, make in comparison_figures(
            result, lambda kind, label: self._map(velocity_file(kind, label), "velocity")
        ):
            self._compared(name, make, CAPTIONS[name], fingerprint)
        for table in found:
            page.table(table)
        return None

    @cached_property
    def _removed(self) -> Map:
        return self._map(names.VELOCITY_BIAS, "velocity")

    @cached_property
    def _maps(self) -> dict[str, Array]:
        """Those of `Final`, or of the estimate alone if it has not been subtracted."""
        box, step = Box.whole(self._removed.shape), self._removed.step
        if self.usable:
            return self.usable.final.maps(box, step)
        std = self._map(names.VELOCITY_BIAS, "velocityStd")
        rates = {"bias": 1e3 * self._removed.values, "bias_error": 1e3 * std.values}
        return rates | read_flags(self.folder, box, step)

    def _shown(self, name: str) -> Map:
        values = self._maps.get(name, np.nan * self._maps["bias"])
        return replace(self._removed, values=values).where(self._maps["estimated"])

    def _estimate(self, findings: Findings) -> None:
        page, maps, pixels, bias = self.page, self._maps, self._pixels, self._shown("bias")
        page.section("Bias and uncertainty", "bias")
        page.figure(
            figures.bias_figure(
                bias, self._shown("bias_error"), replace(bias, values=states_of(maps)), pixels
            ),
            "These maps show the correction and how far to trust it. Letters mark the series"
            " below. 'Not faded' means"
            f" that the longest pairs still have a bias. {MAP_KEY}",
        )
        if pixels and self.usable:
            self._series(self.usable.final, pixels)
        if (lost := findings.statistics.lost_cycles)["pixel"]:
            state = np.select([maps["undecided_cycles"], maps["lost_cycles"]], [2, 1])
            page.section("Pairs that lost cycles", "cycles")
            page.paragraph(describe_lost_cycles(lost))
            page.figure(
                figures.lost_cycles_figure(replace(bias, values=state).where(maps["estimated"])),
                "Where longer pairs disagree with shorter ones by more than a bias explains."
                " Mended pairs were moved by whole cycles. Where the cycles are doubtful, another"
                f" reading is about as likely, and the bias error covers it. {MAP_KEY}",
            )
        page.section("Decay of the bias", "decay")
        self._decay(findings, bias.step, maps["significant"])

    def _decay(self, findings: Findings, step: int, biased: np.ndarray) -> None:
        if decay := findings.decay:
            return self.page.figure(
                figures.decay_figure(decay, MEASURED if same_band(decay["wavelength"]) else ()),
                f"{prose.describe_source(decay)} The figure shows how the bias falls with the"
                " length of a pair. The band holds the decay laws that"
                " the error bar allows for, and the line is dashed beyond the longest pair."
                " Symbols are values that were published for other places at C band.",
            )
        raster, network = open_raster(self.folder / names.WRATIO, ("wratio",)), findings.network
        ratios = raster.read(Box.whole(raster.shape), 2 * step)[:, biased[::2, ::2]]
        levels = [k for k, values in enumerate(ratios) if np.isfinite(values).any()]
        if len(levels) < 2 or biased.mean() < MIN_DECAY_SHARE:
            return self.page.paragraph(
                "There is no decay to show: that takes biased pixels, and kept pairs"
                " of two lengths."
            )
        days = days_since_first(network["dates"])
        spans = np.array([valid_mean(days[k + 1 :] - days[: -k - 1]) for k in levels])
        low, w, high = np.nanpercentile(ratios[levels], [25, 50, 75], axis=1)
        decay = {"days": spans, "w": w, "low": low, "high": high, "longest_pair_days": spans[-1]}
        return self.page.figure(
            figures.decay_figure(decay, ()),
            "How the bias falls with the length of the kept pairs. The line is the median of the"
            " biased pixels, and the band holds the middle half of them.",
        )

    @cached_property
    def _pixels(self) -> Sequence[Pixel]:
        """The user's, or a strong bias of each sign, a typical one, and a pixel without."""
        chosen, velocity = self.options.pixels, self._shown("bias")
        biased = self._maps["significant"] & self._maps["cycles_reliable"]
        if chosen:
            for y, x in chosen:
                if y >= velocity.shape[0] or x >= velocity.shape[1]:
                    raise InputError(
                        f"The pixel y {y}, x {x} lies outside the {velocity.shape[0]} x"
                        f" {velocity.shape[1]} scene. Give --yx as row, then column."
                    )
            if len(chosen) > len(figures.LETTERS):
                raise InputError(
                    f"The report shows at most {len(figures.LETTERS)} pixels. Give fewer."
                )
            return chosen
        found = []
        rates, quiet = velocity.values.ravel(), ~biased & np.isfinite(velocity.values)
        for among, quantiles in ((biased, (0.03, 0.5, 0.97)), (quiet, (0.5,))):
            pixels = np.flatnonzero(among)
            pixels = pixels[np.argsort(rates[pixels], kind="stable")]
            found += [pixels[int(q * len(pixels))] for q in quantiles if len(pixels)]
        return [
            (int(y) * velocity.step, int(x) * velocity.step)
            for y, x in (divmod(pixel, biased.shape[1]) for pixel in dict.fromkeys(found))
        ]

    def _series(self, final: Final, pixels: Sequence[Pixel]) -> None:
        series = np.array([final.series(Box.pixel(*pixel)) for pixel in pixels])[..., 0, 0]
        before, after = np.moveaxis(series - series[..., :1], 1, 0)
        self.page.figure(
            figures.series_figure(final.after.dates, pixels, before, after),
            "Displacement towards the satellite at the lettered pixels, from the first date.",
        )

    def _provenance(self, findings: Findings) -> None:
        page = self.page
        page.section("Options and versions", "options")
        options = {"stack": findings.stack, "series": findings.timeseries} | {
            name: value for name, value in findings.options.items() if value is not None
        }
        options |= {f"inversion: {name}": value for name, value in findings.inversion.items()}
        page.table(
            Table(
                "Resolved options",
                ["option", "value"],
                [[name, str(value)] for name, value in options.items()],
                " ".join(findings.notes),
            )
        )
        page.paragraph(
            ", ".join(f"{name} {version}" for name, version in findings.versions.items()), "note"
        )
