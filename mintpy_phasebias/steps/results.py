"""Which of a folder's results belong together, and the commands that make the others."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io import hdf5, names, provenance
from ..io.names import KINDS, velocity_file
from ..io.shell import shell
from ..io.stack import STACK_NAMES, project_folder
from ..io.template import read_options
from ..options.declarations import ESTIMATE_GROUPS, LOOP_GROUPS, as_flags
from .compare.final_series import final_fit


class Results:
    """`summary`, `comparison` and `gnss` are None if they are missing or outdated.

    `earlier_stations` is the folder of the last comparison with GNSS, even if that is outdated.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = provenance.read_summary(folder)
        if self.summary and not self.has(*names.ESTIMATES, like=self.summary["record"]):
            self.summary = None
        compared = provenance.read_json(folder / names.COMPARISON) or {}
        self.comparison, self.why_no_comparison = self._current(compared)
        gnss = compared.get("gnss")
        self.gnss = gnss if gnss and self.corrected and gnss["fit"] == final_fit(folder) else None
        self.earlier_stations: str | None = gnss["folder"] if gnss else None
        stacks = [path for name in STACK_NAMES if (path := folder / "inputs" / name).exists()]
        self.stack = stacks[0] if stacks else Path(self.summary["stack"]) if self.summary else None

    def has(self, *files: str, like: dict[str, str] | None = None) -> bool:
        records = [provenance.read_record(self.folder / name) for name in files]
        return all(
            record and record[provenance.FINGERPRINT] == (like or record)[provenance.FINGERPRINT]
            for record in records
        )

    @property
    def corrected(self) -> bool:
        """Whether the corrected series is that of the estimate."""
        made_from = provenance.read_record(self.folder / names.CORRECTED).get(provenance.INPUTS)
        return bool(self.summary and made_from == self.summary["record"][provenance.FINGERPRINT])

    @property
    def stack_changed(self) -> bool:
        stack, summary = self.stack, self.summary
        return bool(
            summary and stack and stack.exists() and hdf5.stamp(stack) != summary["stack_stamp"]
        )

    def command(self, name: str, *more: object, **changed: object) -> str:
        """With the estimate's template and options, which a run with the defaults would replace."""
        summary, template = self.summary or {}, None
        if path := summary.get("template"):
            with suppress(InputError):  # it may be gone
                template, more = read_options(path), (*more, "-t", path)
        groups = {
            # By itself, it follows the estimate in whatever is left at auto.
            "compare": ("method", "input", "loops") if template else (),
            "fix-unwrap": (),
            "mask": LOOP_GROUPS,
            "check": LOOP_GROUPS,
        }.get(name, ESTIMATE_GROUPS)
        words = [*as_flags(summary.get("options", {}) | changed, groups, template), *more]
        if name not in ("check", "fix-unwrap") and not (
            self.stack and project_folder(self.stack) == self.folder
        ):
            words += ["-o", self.folder]
        return shell("phasebias", name, self.stack or "STACK", *words)

    def _current(self, result: dict[str, Any]) -> tuple[dict[str, Any] | None, str]:
        """The comparison, or else why there is none to show."""
        labels = [network["label"] for network in result.get("networks", ())]
        alone = result.get("alone", {}).get("corrected", ())
        files = [velocity_file(kind, label) for label in labels for kind in KINDS]
        files += [velocity_file(names.ALONE, label) for label in alone]
        if not result or not self.has(*files, like=result["record"]):
            return None, "There is no comparison yet."
        if self.summary and (
            self.summary["options"] != result["options"]
            or self.summary["record"][provenance.INPUTS] != result["record"][provenance.INPUTS]
        ):
            return None, "The comparison is from other options or inputs than the estimate."
        return result, ""
