"""What velocityBiasCorrected.h5 says of the steps between the corrected series and itself."""

from __future__ import annotations

import json
import shutil
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import h5py

from . import names, provenance
from .currency import Sources, with_sources
from .folder import replacing, set_aside


@dataclass(frozen=True)
class FinalVelocity:
    """`series` is what the velocity was fitted to, as a path from the output folder.

    `steps` says in words what was done after the bias was removed, and `warnings` what could not
    be. `inputs` is a digest of all that decided it. It is not `complete` if a step failed.
    `unlike` warns of what the project's own velocity or template has, and this one has not.
    """

    series: str = names.CORRECTED
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: str = ""
    complete: bool = True
    unlike: list[str] = field(default_factory=list)


def has_velocity(folder: Path) -> bool:
    """Whether the folder's corrected velocity belongs to its corrected series."""
    return provenance.made_together(folder, *names.CORRECTIONS)


def read_final(folder: Path) -> FinalVelocity:
    """The defaults stand for a straight line through timeseriesBiasCorrected.h5."""
    text = provenance.read_record(folder / names.CORRECTED_VELOCITY).get(provenance.FINAL)
    final = FinalVelocity(**json.loads(text)) if text and has_velocity(folder) else FinalVelocity()
    # The series may have been deleted to save space.
    return (
        final
        if (folder / final.series).exists()
        else replace(final, series=names.CORRECTED, inputs="")
    )


def final_bias(folder: Path) -> Path:
    """The bias after the later steps, which is the estimate itself unless they change it."""
    return folder / (names.FINAL_BIAS if is_final(folder, names.FINAL_BIAS) else names.BIAS)


def is_final(folder: Path, name: str) -> bool:
    """Whether this file is of the estimate and the later steps that velocityBias.h5 is of."""
    made = [provenance.read_record(folder / each) for each in (name, names.VELOCITY_BIAS)]
    keys = {(each.get(provenance.FINGERPRINT), each.get(provenance.FINAL)) for each in made}
    return bool(made[0]) and len(keys) == 1


def remove_ours(path: Path) -> None:
    """Delete an output that the current result does not have."""
    if provenance.read_record(path):
        path.unlink()


def write_final(folder: Path, velocity: Path, final: FinalVelocity, sources: Sources) -> None:
    """Make MintPy's `velocity` the folder's corrected one. The later steps read the `sources`."""
    target = folder / names.CORRECTED_VELOCITY
    if target.exists() and not provenance.read_record(target):
        set_aside(target, folder, "was not written by mintpy_phasebias")
    record = with_sources(provenance.read_record(folder / names.CORRECTED), sources)
    with replacing(target) as partial:
        shutil.copyfile(velocity, partial)
        with h5py.File(partial, "r+") as file:
            file.attrs.update(record | {provenance.FINAL: json.dumps(asdict(final))})
