"""Find, remove and account for the fading phase bias in MintPy time series.

The names exported here are the public API; every submodule is internal.
"""

from .api import (
    check,
    compare,
    compute_closure,
    compute_mask,
    correct,
    estimate,
    estimate_arrays,
    export,
    fix_unwrap,
    form_pairs,
    invert,
    link,
    load_licsar,
    order,
    read_results,
    region,
    report,
    run,
    verdict,
)
from .errors import InputError
from .io.template import read_options
from .options.declarations import Options
from .version import __version__

__all__ = [
    "InputError",
    "Options",
    "__version__",
    "check",
    "compare",
    "compute_closure",
    "compute_mask",
    "correct",
    "estimate",
    "estimate_arrays",
    "export",
    "fix_unwrap",
    "form_pairs",
    "invert",
    "link",
    "load_licsar",
    "order",
    "read_options",
    "read_results",
    "region",
    "report",
    "run",
    "verdict",
]
