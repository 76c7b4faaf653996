"""Names of the files that the steps write."""

CORRECTED = "timeseriesBiasCorrected.h5"
CORRECTED_VELOCITY = "velocityBiasCorrected.h5"
CORRECTED_STACK = "ifgramStackBiasCorrected.h5"
BIAS = "timeseriesBias.h5"
VELOCITY_BIAS = "velocityBias.h5"
WRATIO = "wratio.h5"
QUALITY = "biasQuality.h5"
CYCLES = "biasCycles.h5"
FINAL_BIAS = "timeseriesBiasFinal.h5"
BIAS_STD = "timeseriesBiasStd.h5"
ERROR, FINAL_ERROR = "biasError.h5", "biasErrorFinal.h5"
SUMMARY = "phaseBias.json"
MASK = "maskClosurePhase.h5"
TAU = "avgCpxClosurePhase.h5"
CLOSURE = "closurePhase"
LONG_PAIRS = "ifgramStackLong.h5"
COMPARE = "compare"
COMPARISON = "compare.json"
COMPARISON_TABLE = "compare.csv"
GNSS_TABLE = "compare/gnss.csv"
# The kinds of velocity in compare/. Each network gets the last from its own pairs alone.
BEFORE, REMOVED, AFTER = KINDS = "velocity", "velocityBias", "velocityBiasCorrected"
ALONE = "velocityCorrectedAlone"
PAIRS_TO_ADD = "pairsToAdd.txt"
REGIONS = "regions.csv"
REPORT = "phaseBiasReport.html"

# The folder in which MintPy's later steps are repeated on the corrected series.
FOLLOWED = "biasCorrected"

# MintPy's own.
SERIES, VELOCITY, CONFIG = "timeseries.h5", "velocity.h5", "smallbaselineApp.cfg"
TEMPORAL_COHERENCE, PAIR_COUNT = "temporalCoherence.h5", "numInvIfgram.h5"
WATER_MASK, COHERENCE_MASK = "waterMask.h5", "maskTempCoh.h5"
# residual_RMS writes these, and later steps read them.
NOISY_DATES, QUIET_DATE = "exclude_date.txt", "reference_date.txt"

# fix-unwrap adds this to the name of the dataset that it repairs.
REPAIRED_SUFFIX = "_ncp"

# Every release has written these.
ESTIMATES = (BIAS, VELOCITY_BIAS, WRATIO, QUALITY)
# Only a method with an error model has these.
ERRORS = (BIAS_STD, ERROR)
CORRECTIONS = (CORRECTED, CORRECTED_VELOCITY)


def velocity_file(kind: str, label: str) -> str:
    """`label` names a network or a method."""
    return f"{COMPARE}/{kind}_{label}.h5"
