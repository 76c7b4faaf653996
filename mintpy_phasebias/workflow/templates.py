"""Making templates readable for MintPy, and keeping our keys in its local one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..io.folder import write_text
from ..io.template import template_section
from ..io.text import read_text
from ..options.declarations import PREFIX


@contextmanager
def keeping_our_keys(config: Path, write_keys: bool) -> Iterator[None]:
    """MintPy replaces a local file that it finds obsolete, and keeps only its own keys."""
    local = read_text(config) if config.exists() else ""
    if local and config.read_bytes().replace(b"\r\n", b"\n") != local.encode():
        write_text(config, local)
    ours = [line for line in local.splitlines() if line.lstrip().startswith(PREFIX)]
    yield
    if PREFIX not in (text := read_text(config)) and (ours or write_keys):
        write_text(config, f"{text}\n" + ("\n".join(ours) + "\n" if ours else template_section()))


def as_plain_utf8(template: Path, folder: Path) -> Path:
    """The template, or a copy that MintPy can read if it has another encoding."""
    text = read_text(template)
    if template.read_bytes().replace(b"\r\n", b"\n") == text.encode():
        return template
    copy = folder / "inputs" / "utf8" / template.name
    write_text(copy, text)
    # With the original's time, MintPy's backup never replaces the original.
    os.utime(copy, ns=(template.stat().st_atime_ns, template.stat().st_mtime_ns))
    return copy
