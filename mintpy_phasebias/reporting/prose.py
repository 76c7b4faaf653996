"""The details behind the verdict, and the report's methods paragraph."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.dates import days_since_first
from ..core.network import Network
from ..diagnostics.verdict import CORRECTED, Evidence
from ..estimators.base import SOURCES
from ..io import names
from ..io.findings import Findings
from .evidence import describe_holdout

ZHENG = (
    "Zheng, Fattahi, Agram, Simons and Rosen (2022). On closure phase and systematic bias"
    " in multi-looked SAR"
    " interferometry. IEEE Transactions on Geoscience and Remote Sensing,"
    " doi:10.1109/TGRS.2022.3167648."
)
LUO = (
    "Luo et al. (2026). An improved SBAS-InSAR processing method considering phase consistency."
    " Sensors, doi:10.3390/s26020420."
)
MINTPY = (
    "Yunjun, Fattahi and Amelung (2019). Small baseline InSAR time series analysis: unwrapping"
    " error correction and noise reduction. Computers & Geosciences 133, 104331."
)
MAGHSOUDI = (
    "Maghsoudi, Hooper, Wright, Lazecky and Ansari (2022). Characterizing and correcting phase"
    " biases in short-term, multilooked interferograms. Remote Sensing of Environment,"
    " doi:10.1016/j.rse.2022.113022."
)
ANSARI = (
    "Ansari, De Zan and Parizzi (2021). Study of systematic bias in measuring surface deformation"
    " with SAR interferometry. IEEE Transactions on Geoscience and Remote Sensing 59, 1285-1301."
)
FALABELLA = (
    "Falabella and Pepe (2022). Non-closure phase of multi-look InSAR triplets: a new"
    " algorithm for the mitigation of phase bias phenomena."
)
MICHAELIDES = (
    "Michaelides, Zebker and Zheng (2019). An algorithm for estimating and correcting"
    " decorrelation phase from InSAR data using closure phase triplets. IEEE Transactions on"
    " Geoscience and Remote Sensing 57, 10390-10397."
)
COMET = (
    "COMET. InSAR_PhaseBias_Correction [software],"
    " github.com/comet-licsar/InSAR_PhaseBias_Correction."
)
TERMS = {
    "con-15": "A pair that joins a date to the fifteenth after it. A con-1 pair joins neighbours.",
    "bw2": "The network of all con-1 and con-2 pairs, and so on. The number is its bandwidth.",
    "loop": "A pair, and the shorter pairs that cover the same time. Motion and atmosphere cancel"
    " in their difference, the closure, so what is left is bias and noise.",
    "bias error": "What bias and noise still leave in the corrected velocity, as one sigma.",
    "fit error": "MintPy's error from the scatter of a series, which is mostly atmosphere.",
    "cycles": "Whole turns of the phase, which an unwrapper may get wrong.",
}
DESCRIPTIONS = {
    "joint": (
        "by the software's own method, 'joint', which is unpublished and has not been peer"
        " reviewed. It fits one decay of the bias with time span to the scene, using the scatterer"
        " model of Zheng et al. (2022) and a prior that leans to published decays (Ansari et al."
        " 2021; Maghsoudi et al. 2022; the defaults of COMET's program), and solves each pixel by"
        " generalised least squares",
        [ANSARI, MAGHSOUDI, COMET],
    ),
    "zheng": (
        "from sequential closure phases after Zheng et al. (2022), with con-{nl} pairs taken as"
        " free of bias",
        [],
    ),
    "maghsoudi": ("from short loops after Maghsoudi et al. (2022)", [MAGHSOUDI]),
    "falabella": ("by the time-invariant method of Falabella and Pepe (2022)", [FALABELLA]),
    "falabella-variant": (
        "by the method of Falabella and Pepe (2022) in sliding windows",
        [FALABELLA],
    ),
    "svd": (
        "as the minimum-norm solution of the triplet closures (Michaelides et al. 2019)",
        [MICHAELIDES],
    ),
    "ncp": (
        "as the weighted minimum-norm solution of the triplet closures (Luo et al. 2026)",
        [LUO],
    ),
}


def describe_nl(nl: int, reason: str) -> str:
    return f"The mask and some methods take con-{nl} pairs as free of bias (nl = {nl}): {reason}."


def describe_source(decay: dict[str, Any]) -> str:
    """Of the decay in phaseBias.json. Releases before 0.4 did not say."""
    text = SOURCES.get(decay.get("source", ""), "")
    if contrast := decay.get("contrast"):
        share = np.floor(100 * contrast["explained"])
        text += f" The bias explains {share:.0f}% of the lasting velocity contrast between fields."
    return text


def describe_findings(findings: Findings) -> list[str]:
    found, texts = findings.statistics, [describe_holdout(findings.held_out)]
    if source := describe_source(findings.decay or {}):
        texts.append(source)
    if (share := found.biased_share) >= 0.005:
        test = (
            "is over three times its error"
            if found.median_std_mm_yr
            else "stands out from the noise"
        )
        texts.append(
            f"At {share:.0%} of the {found.pixels:,} estimated pixels, the bias is significant:"
            f" it {test}. There it is"
            f" {found.biased_rms_mm_yr:.1f} mm/yr RMS, and {found.biased_mean_mm_yr:+.1f}"
            " mm/yr on average (negative looks like subsidence). Elsewhere the correction"
            " removes a weaker bias together with that noise."
        )
    if found.median_std_mm_yr is not None:
        texts.append(
            f"The bias error is velocityStd in {names.VELOCITY_BIAS}. It is the error (1σ) that"
            " bias and noise leave in each corrected pixel, and it leaves out the atmosphere. The"
            " range in the verdict reaches twice that to either side. The velocityStd of a"
            " corrected velocity file is another thing: MintPy's error of the fit, which cannot"
            " see a steady bias."
        )
    if processing := findings.processing:
        texts.append(
            f"{processing['words']} If that is wrong, say so with --filtered and --coherence-kind."
        )
    return texts


def _describe_outcome(verdict: dict[str, Any], evidence: Evidence) -> str:
    size, sentences = evidence.size, []
    if size and size.error is not None:
        sentences.append(
            f"The correction changed the line-of-sight velocity by {size.rms:.1f} mm/yr RMS, with a"
            f" range of {size.low:.1f} to {size.high:.1f} at two standard deviations. The error"
            f" that bias and noise leave in a pixel's velocity is {size.error:.1f} mm/yr RMS (1σ),"
            " which does not include the atmosphere."
        )
    elif size:
        sentences.append(
            f"The correction changed the line-of-sight velocity by {size.rms:.1f} mm/yr RMS. The"
            " method gives no error for that."
        )
    sentences.append(verdict["lines"][2])
    if verdict["use"] != CORRECTED:
        sentences.append("The corrected velocity is therefore not to be relied on.")
    return " ".join([*sentences, *evidence.objections, *evidence.cautions])


def methods_paragraph(
    findings: Findings, verdict: dict[str, Any], evidence: Evidence, compared: bool
) -> tuple[str, list[str]]:
    """Text for a paper, and the papers to cite."""
    options, network, versions = findings.options, findings.network, findings.versions
    how, papers = DESCRIPTIONS.get(options["method"], (f"by the method {options['method']}", []))
    first, second, kept = (np.array(network[key]) for key in ("first", "second", "kept"))
    dates = tuple(network["dates"])
    in_loops = Network(dates, days_since_first(dates), first, second, kept).in_loops.sum()
    release = f"mintpy_phasebias, version {versions['mintpy_phasebias']}"
    text = (
        f"We inverted {sum(network['kept'])} interferograms between {len(network['dates'])} dates"
        f" as in MintPy {versions['mintpy']} (Yunjun et al. 2019). We corrected the phase bias with"
        f" the software {release}, from the closure phases of {in_loops}"
        f" interferograms. The bias was estimated {how.format(**options)}. We passed that bias"
        " through the same inversion and subtracted it from the time series (Zheng et al. 2022,"
        " eq. 20)."
    )
    if options["method"] == "joint" and options.get("decay"):
        text += " We supplied the decay, in place of the one that the method would have fitted."
    software = f"The mintpy_phasebias developers. {release} [software]."
    if compared:
        text += (
            " We compared velocities between bandwidths with the diagnostics of Ansari et al."
            " (2021) and Maghsoudi et al. (2022)."
        )
    text += " " + _describe_outcome(verdict, evidence)
    return text, list(
        dict.fromkeys(
            [software, ZHENG, MINTPY, *papers, *([ANSARI, MAGHSOUDI] if compared else [])]
        )
    )
