"""The flags that phasebias invert shares with ifgram_inversion.py, by their keyword in the API."""

from __future__ import annotations

from typing import Any

INVERSION_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "dataset": (
        "-d --dset",
        {"metavar": "NAME", "help": "The dataset to invert. Default: unwrapPhase."},
    ),
    "weight": (
        "-w --weight-func",
        {"metavar": "var|fim|coh|no", "help": "How coherence weights the pairs. Default: var."},
    ),
    "mask_dataset": (
        "--mask-dset --mask-dataset --md",
        {
            "metavar": "coherence|connectComponent|no",
            "help": "Leave out values of low coherence, or of no component.",
        },
    ),
    "mask_threshold": (
        "--mask-thres --mask-threshold --mt",
        {"metavar": "X", "help": "The least coherence that the mask keeps. Default: 0.4."},
    ),
    "min_redundancy": (
        "--min-redun --min-redundancy --mr",
        {"metavar": "X", "help": "Skip pixels with fewer pairs on some date. Default: 1."},
    ),
    "min_norm_velocity": (
        "--min-norm-phase",
        {"action": "store_false", "help": "Join a split network by least phase, not velocity."},
    ),
}
