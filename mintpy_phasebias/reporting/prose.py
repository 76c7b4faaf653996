"""The report's verdict and methods paragraph."""

from __future__ import annotations

from typing import Any

# Below both, the bias is called little: in share of the scene, or in mm/yr RMS over all of it.
LITTLE_SHARE, LITTLE_RATE = 0.05, 1.0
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
DESCRIPTIONS = {
    "joint": (
        "by generalised least squares from all closure loops, with one error model for the scene,"
        " averaging over decay laws of the two-population model of Zheng et al. (2022)",
        [],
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


def verdict(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """A headline, and the findings behind it."""
    found = summary["statistics"]
    share, rms = found["biased_share"], found["biased_rms_mm_yr"]
    if not found["pixels"]:
        return "No pixel could be estimated.", []
    if share < LITTLE_SHARE or rms * share**0.5 < LITTLE_RATE:
        headline = "Little or no phase bias was found."
        if found["unreliable_share"] > 0.5:
            headline = "Most pixels' loops are noise or a cycle off, and could hide a bias."
        if (change := found.get("median_change_mm_yr", 0)) >= LITTLE_RATE:
            headline = (
                f"The correction changes a typical velocity by {change:.1f} mm/yr, but the loops"
                " are too noisy to tell bias from noise."
            )
    else:
        headline = f"Phase bias affects {share:.0%} of the scene, by {rms:.1f} mm/yr RMS."
    findings = [
        f"{share:.0%} of the {found['pixels']:,} estimated pixels have a significant bias of"
        " 1 mm/yr or more."
        + f" There it is {rms:.1f} mm/yr RMS, and {found['biased_mean_mm_yr']:+.1f} mm/yr"
        " on average"
        " (negative looks like subsidence)." * (share >= 0.005)
    ]
    if (std := found["median_std_mm_yr"]) is not None:
        findings.append(
            f"After correction, bias and decorrelation leave a median error of {std:.1f} mm/yr"
            " (1σ) in the velocity. The atmosphere is not included."
        )
    else:
        findings.append("This method does not say how much error remains; --method joint does.")
    if processing := summary.get("processing"):
        findings.append(
            f"{processing['words']} If that is wrong, say so with --filtered and --coherence-kind."
        )
    return headline, findings


def methods_paragraph(summary: dict[str, Any], compared: bool) -> tuple[str, list[str]]:
    """Text for a paper, and the papers to cite."""
    options, network, versions = summary["options"], summary["network"], summary["versions"]
    how, papers = DESCRIPTIONS.get(options["method"], (f"by the method {options['method']}", []))
    text = (
        f"We inverted {sum(network['kept'])} interferograms between {len(network['dates'])}"
        " dates as"
        f" in MintPy {versions['mintpy']} (Yunjun et al. 2019). With mintpy_phasebias"
        f" {versions['mintpy_phasebias']}, we estimated the phase bias of each from the loops of"
        f" {len(network['kept'])} interferograms {how.format(**options)}. We passed that"
        " bias through"
        " the same inversion and subtracted it from the time series (Zheng et al. 2022, eq. 20)."
    )
    if compared:
        text += (
            " We compared velocities between bandwidths with the diagnostics of Ansari et al."
            " (2021) and Maghsoudi et al. (2022)."
        )
    return text, list(dict.fromkeys([ZHENG, MINTPY, *papers, *[ANSARI, MAGHSOUDI] * compared]))
