"""Put the new products on the grid of the others, under like names. Needs GDAL."""

from __future__ import annotations

import glob
import sys
from pathlib import Path

from osgeo import gdal

# Where the parameter files of the products are, and the granules of each new pair.
PARAMETER_FILES = ""
GRANULES: dict[str, list[str]] = {}
# An unwrapped phase of the stack. What follows _unw_phase in its name ends the new names too.
LIKE = ""


def clip(path: Path, like: gdal.Dataset, ending: str) -> None:
    left, x_step, _, top, _, y_step = like.GetGeoTransform()
    width, height = like.RasterXSize, like.RasterYSize
    target, partial = path.with_name(path.stem + ending), path.with_name(".clip.partial")
    if target.exists() and grid(gdal.Open(str(target))) == grid(like):
        return
    partial.unlink(missing_ok=True)
    gdal.Warp(
        str(partial),
        str(path),
        format="GTiff",
        dstSRS=like.GetProjection(),
        outputBounds=(left, top + height * y_step, left + width * x_step, top),
        width=width,
        height=height,
    )
    partial.replace(target)


def grid(image: gdal.Dataset) -> tuple[float, ...]:
    return image.RasterXSize, image.RasterYSize, *image.GetGeoTransform()


def main() -> None:
    gdal.UseExceptions()
    like, ending = gdal.Open(LIKE), Path(LIKE).name.partition("_unw_phase")[2]
    texts = {
        path: path.read_text(errors="replace") for path in map(Path, glob.glob(PARAMETER_FILES))
    }
    missing = []
    for pair, granules in GRANULES.items():
        # By its granules, since another frame may have the same dates.
        layers = [
            layer
            for path, text in texts.items()
            if all(name in text for name in granules)
            for layer in sorted(path.parent.glob(f"{path.stem}_*.tif"))
            if ending == ".tif" or not layer.name.endswith(ending)
        ]
        for layer in layers:
            clip(layer, like, ending)
        missing += [] if layers else [pair]
    print(f"{len(GRANULES) - len(missing)} of {len(GRANULES)} pair(s) are on the grid of {LIKE}.")
    if missing:
        sys.exit(f"Missing from {PARAMETER_FILES}: {', '.join(missing)}. Run submit.py to see why.")


if __name__ == "__main__":
    main()
