"""Figures of the series whose names MintPy's patterns miss."""

from __future__ import annotations

from pathlib import Path

VIEW_FLAGS = "--noaxis -u cm --wrap --wrap-range -5 5 --update --nodisplay --noverbose"


def plot_bias_series(folder: Path, dpi: str) -> None:
    from mintpy.cli import view

    for path in sorted(folder.glob("timeseriesBias*.h5")):
        view.main([path.name, *VIEW_FLAGS.split(), "--dpi", str(dpi)])
