"""The template keys that MintPy has renamed since 1.2, of those for the steps that we repeat."""

from __future__ import annotations

from collections.abc import Mapping

from ..options import parsers

RENAMED = {
    # In 1.4.
    **{
        f"mintpy.velocity.{name}": f"mintpy.timeFunc.{name}"
        for name in ("startDate", "endDate", "excludeDate", "bootstrapCount")
    },
    "mintpy.velocity.bootstrap": "mintpy.timeFunc.uncertaintyQuantification",
    # In 1.4.1 and in 1.6.
    "mintpy.timeFunc.step": "mintpy.timeFunc.stepDate",
    "mintpy.topographicResidual.stepFuncDate": "mintpy.topographicResidual.stepDate",
    # In 1.3.
    "mintpy.geocode.latStep": "mintpy.geocode.laloStep",
    "mintpy.geocode.lonStep": "mintpy.geocode.laloStep",
}


def with_current_names(keys: Mapping[str, str]) -> dict[str, str]:
    """Of one template's keys, or a file's attributes. A key of today beats its forerunner."""
    old = {RENAMED[key]: value for key, value in keys.items() if key in RENAMED}
    if bootstrap := keys.get("mintpy.velocity.bootstrap"):
        wanted = parsers.word(bootstrap) in parsers.YES
        old["mintpy.timeFunc.uncertaintyQuantification"] = "bootstrap" if wanted else "residue"
    if steps := [
        keys[k] for k in ("mintpy.geocode.latStep", "mintpy.geocode.lonStep") if k in keys
    ]:
        old["mintpy.geocode.laloStep"] = (
            "none" if parsers.word(steps[0]) in parsers.NO else ",".join(steps)
        )
    return old | {key: value for key, value in keys.items() if key not in RENAMED}
