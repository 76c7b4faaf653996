"""What a project asks of the later steps, and which of its files they read."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...core.mintpy_inversion import KEY
from ...errors import InputError
from ...io import currency, hdf5, names, provenance
from ...io.names import COHERENCE_MASK, TEMPORAL_COHERENCE
from ...io.stack import project_folder
from ...io.template import chosen_keys, template_keys
from ...options import parsers
from . import keys as k

ROLE = "later: "
TEMPLATES = (".cfg", ".txt", ".template")
# Keys whose value, or one of whose comma-separated values, may name a file or folder.
FILE_KEYS = (
    k.RAMP + ".maskFile",
    k.DEM_ERROR + ".excludeDate",
    "mintpy.residualRMS.maskFile",
    "mintpy.troposphericDelay.gacosDir",
    k.REFERENCE_DATE,
    k.FIT + "excludeDate",
    k.FIT + "timeSeriesCovFile",
)


@dataclass(frozen=True)
class LaterStepsPlan:
    """`keys` come from `source`: a template, or else the project's velocity file."""

    stack: Path
    keys: k.Keys
    source: Path

    @classmethod
    def of(cls, stack: Path, template: Path | None = None) -> LaterStepsPlan | None:
        """None for a project that says nothing of the later steps."""
        stack = stack.absolute()
        config, velocity = (project_folder(stack) / n for n in (names.CONFIG, names.VELOCITY))
        recorded = k.recorded_keys(velocity)
        templates = [config] if config.is_file() else []
        if template and any(key.startswith(k.LATER) for key in template_keys(template)):
            templates.append(template.absolute())
        if templates:
            keys = chosen_keys(*templates)
            if k.POLYLINE in recorded:
                keys[k.POLYLINE] = recorded[k.POLYLINE]
            return cls(stack, keys, templates[-1])
        if recorded:
            date = hdf5.read_attributes(velocity).get("REF_DATE", "no")
            exports = {k.REFERENCE_DATE: date, "mintpy.save.kmz": "no"}
            return cls(stack, k.ALL_OFF | recorded | exports, velocity)
        return None

    @property
    def project(self) -> Path:
        return project_folder(self.stack)

    @property
    def from_template(self) -> bool:
        return self.source != self.project / names.VELOCITY

    @cached_property
    def values(self) -> k.Keys:
        return k.with_defaults(self.keys)

    @property
    def unknown_keys(self) -> list[str]:
        """Those for the later steps that the installed MintPy does not have."""
        known = {*k.with_defaults({}), k.POLYLINE}
        return [key for key in self.keys if key.startswith(k.LATER) and key not in known]

    @cached_property
    def metadata(self) -> k.Keys:
        """What the custom template adds to the HDF-EOS5 file. MintPy keeps a copy in inputs/."""
        if parsers.word(self.values["mintpy.save.hdfEos5"]) not in parsers.YES:
            return {}
        paths = [x for x in self.stack.parent.glob("*") if x.suffix in TEMPLATES and x.is_file()]
        found: k.Keys = {}
        for path in sorted(paths, key=lambda path: path.stat().st_mtime_ns):
            with suppress(InputError):
                keys = template_keys(path)
                if any(key.startswith("mintpy.") for key in keys):
                    found |= {key: x for key, x in keys.items() if not key.startswith("mintpy.")}
        return found | {key: x for key, x in self.keys.items() if not key.startswith("mintpy.")}

    @cached_property
    def named_files(self) -> dict[str, Path]:
        """Those that exist, by the keys' words for them."""
        words = {word.strip() for key in FILE_KEYS for word in self.values[key].split(",")}
        return {
            word: self.project / word
            for word in sorted(words)
            if parsers.word(word) not in ("", *parsers.NO) and (self.project / word).exists()
        }

    @property
    def maps(self) -> list[Path]:
        """What the inversion left beside its series. The mask is made from the coherence."""
        paths = (
            self.project / name for name in ("avgSpatialCoh.h5", TEMPORAL_COHERENCE, COHERENCE_MASK)
        )
        return [path for path in paths if path.is_file()]

    @property
    def geometry(self) -> list[Path]:
        return sorted(self.stack.parent.glob("geometry*.h5"))

    def delay(self, step: str) -> Path | None:
        """The file in which MintPy keeps what this step subtracts, whether or not it is there."""
        method = self.values[k.TROPOSPHERE].lower()
        models = {"pyaps": self.values[k.MODEL].upper(), "gacos": "GACOS", "opera": "OPERA"}
        delays = {"correct_SET": self.stack.with_name("SET.h5")}
        delays |= {"correct_ionosphere": self.project / "ion.h5"}
        if method in models:
            delays["correct_troposphere"] = self.stack.with_name(f"{models[method]}.h5")
        return delays.get(step)

    def sources(self, folder: Path) -> currency.Sources:
        """The files that decide the final velocity of the output folder, beside the keys."""
        files = [folder / names.CORRECTED, *self.maps]
        files += [*self.geometry, *self.named_files.values()]
        files += [path for step in k.CORRECTIONS if (path := self.delay(step))]
        found: dict[str, Path] = {}
        for path in dict.fromkeys(path for path in files if path.exists()):
            role = f"{ROLE}{path.name}"
            found[f"{role} {len(found)}" if role in found else role] = path
        return currency.sources_of(folder, found)

    def digest(self, sources: currency.Sources) -> str:
        """Of the keys for these steps, and of those `sources` that are theirs."""
        keys = {key: value for key, value in self.keys.items() if key.startswith((*k.LATER, KEY))}
        own = {role: source for role, source in sources.items() if role.startswith(ROLE)}
        return provenance.digest(keys | self.metadata, currency.digest_of_sources(own))
