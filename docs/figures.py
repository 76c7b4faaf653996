"""Draw the manual's figures from a finished demo: python docs/figures.py phasebias-demo

The tutorial's pictures come from build_tutorial.py. The picture of the report needs Chromium.
"""

from __future__ import annotations

import io
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from mintpy_phasebias.core.arrays import DAYS_PER_YEAR, Floats
from mintpy_phasebias.core.bands import C_BAND
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.core.dates import rate_weights
from mintpy_phasebias.rasters.maps import open_series
from mintpy_phasebias.reporting.maps import COLOURS, draw, panels, read_map
from mintpy_phasebias.reporting.pictures import picture_of

IMAGES = Path(__file__).with_name("images")
BLUE, RED, GREEN = COLOURS[:3]
STEP_DAYS, NUM_DATES = 12, 61
MM_PER_RADIAN = 1e3 * C_BAND / (4 * np.pi)
# One pixel of the model in theory.md: its drifting scatterers' power q, their lifetime T in days,
# and the angle kappa by which they turn in a lifetime.
POWER, LIFETIME_DAYS, TURN = 1.0, 20.0, 0.7
SLIDE_MM_YR = 50.0


def drifting(days: Floats | float) -> Floats:
    """The drifting scatterers' share of an interferogram; the stable ones' share is 1."""
    return POWER * np.exp(-(1 - 1j * TURN) * np.asarray(days) / LIFETIME_DAYS)


def bias_mm(days: Floats | float) -> Floats:
    return MM_PER_RADIAN * np.angle(1 + drifting(days))


def plot(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """Narrow enough to read on a phone."""
    figure = Figure((4.8, 3.0), layout="constrained")
    axis = figure.subplots()
    axis.set(xlabel=xlabel, ylabel=ylabel)
    axis.spines[["top", "right"]].set_visible(False)
    return figure, axis


def loop() -> Figure:
    figure, axis = plot("Days", "Apparent motion (mm)")
    short, long = float(bias_mm(STEP_DAYS)), float(bias_mm(2 * STEP_DAYS))
    axis.plot([0, 12, 24], [0, short, 2 * short], "o-", color=RED, label="two pairs of 12 days")
    axis.plot([0, 24], [0, long], "o-", color=BLUE, label="one pair of 24 days")
    axis.plot([0, 24], [0, 0], color="black", label="the ground")
    axis.annotate("", (25, long), (25, 2 * short), arrowprops={"arrowstyle": "<->"})
    axis.text(25.7, (long + 2 * short) / 2, "closure", va="center")
    axis.set(xlim=(-1, 30), xticks=[0, 12, 24])
    axis.legend(frameon=False)
    return figure


def decay() -> Figure:
    figure, axis = plot("Span of the pair (days)", "Bias as a velocity (mm/yr)")
    days = np.arange(STEP_DAYS, 181.0)
    rate = bias_mm(days) / days * DAYS_PER_YEAR
    axis.plot(days, rate, color=BLUE, marker="o", markevery=STEP_DAYS, markersize=4)
    for level in (1, 2, 3, 15):
        at = (level - 1) * STEP_DAYS
        place = (7, 0) if level < 15 else (-25, 7)
        axis.annotate(f"con-{level}", (days[at], rate[at]), place, textcoords="offset points")
    return figure


def inverted(levels: list[int]) -> Floats:
    """The unweighted series of ground that stands still, in mm."""
    pairs = [(i, i + n) for n in levels for i in range(NUM_DATES - n)]
    first, second = np.array(pairs).T
    design = (np.eye(NUM_DATES)[second] - np.eye(NUM_DATES)[first])[:, 1:]
    return np.r_[0, np.linalg.lstsq(design, bias_mm(STEP_DAYS * (second - first)), rcond=None)[0]]


def drift() -> Figure:
    figure, axis = plot("Years", "Apparent motion (mm)")
    years = STEP_DAYS * np.arange(NUM_DATES) / DAYS_PER_YEAR
    networks = {"bw-1": [1], "bw-3": [1, 2, 3], "bw-3 and con-15": [1, 2, 3, 15]}
    for (name, levels), colour in zip(networks.items(), (RED, GREEN, BLUE), strict=True):
        axis.plot(years, inverted(levels), color=colour, label=name)
    axis.legend(frameon=False)
    return figure


def slip() -> Figure:
    figure, axis = plot("Span of the pair (days)", "Step across the edge (mm)")
    days, cycle = STEP_DAYS * np.arange(16), 1e3 * C_BAND / 2
    true = SLIDE_MM_YR * days / DAYS_PER_YEAR
    unwrapped = true - cycle * np.round(true / cycle)
    axis.plot(days, true, color="black", label="the true step")
    axis.plot(days, unwrapped, "o", color=RED, label="as it is unwrapped")
    axis.axhline(cycle / 2, color="0.6", linestyle=":")
    axis.text(0, cycle / 2 - 1, "half a cycle", color="0.35", va="top")
    axis.annotate("", (156, true[13]), (156, unwrapped[13]), arrowprops={"arrowstyle": "<->"})
    axis.text(159, 3, "one\ncycle")
    axis.legend(frameon=False, loc="upper left")
    return figure


def before_and_after(folder: Path) -> Figure:
    like = read_map(folder / "velocity.h5", "velocity")
    figure, axes = panels(1, 3, like)
    figure.set_size_inches(8.4, 2.6)
    shown = {
        "MintPy": "timeseries.h5",
        "Corrected": "timeseriesBiasCorrected.h5",
        "Simulated truth": "truth.h5",
    }
    for axis, (title, name) in zip(axes[0], shown.items(), strict=True):
        series = open_series(folder / name)
        velocity = np.tensordot(rate_weights(series.dates), series.read(Box.whole(series.shape)), 1)
        image = replace(like, values=velocity).where(like.values != 0, 1e3)
        drawn = draw(axis, image, title, -25, 25)
        axis.set(xticks=[], yticks=[], xlabel="", ylabel="")
        axis.title.set_fontsize(16)
    bar = figure.colorbar(drawn, ax=axes, extend="both")
    bar.set_label("mm/yr", fontsize=14)
    bar.ax.tick_params(labelsize=13)
    return figure


def report(folder: Path) -> Image.Image:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1040, "height": 960})
        page.goto((folder / "phaseBiasReport.html").absolute().as_uri())
        page.wait_for_selector("#explorer.live")
        return Image.open(io.BytesIO(page.screenshot())).convert("RGB")


def save(picture: Image.Image, name: str) -> None:
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    demo = Path(sys.argv[1])
    for make in (loop, decay, drift, slip):
        save(picture_of(make(), 110), f"idea-{make.__name__}")
    save(picture_of(before_and_after(demo), 100), "before-after")
    save(report(demo), "report")
