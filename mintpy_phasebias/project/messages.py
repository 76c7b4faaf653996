"""The notes and warnings of one run: logged once, and kept for the report."""

from __future__ import annotations

import logging

log = logging.getLogger(__name__)


class Messages:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.objections: list[str] = []

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            log.info("%s", message)

    def object_to_result(self, reason: str, warning: str) -> None:
        """Warn that the correction may do harm. The verdict then gives the `reason`, a sentence."""
        self.objections.append(reason)
        self.warn(warning)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)
