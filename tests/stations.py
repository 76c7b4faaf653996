"""GNSS station files in the layouts of MintPy's four sources."""

from datetime import timedelta

import numpy as np
from helpers import SMALL

from mintpy_phasebias.io.simulated import write_tenv3


def place_of(y, x):
    """The centre of a pixel of the simulated grid."""
    return 38.6 - (y + 0.5) / 1000, 27.3 + (x + 0.5) / 1000


def write_station(project, source, site, place, enu, start=SMALL.start):
    """`enu` is daily, (3, day) in metres. Lists go where MintPy keeps them, in the project."""
    folder = project / f"GNSS-{source}"
    folder.mkdir(exist_ok=True)
    days = [(start + timedelta(k), *values) for k, values in enumerate(np.transpose(enu))]
    if source == "UNR":
        write_tenv3(path := folder / f"{site}.tenv3", place, start, enu)
        return path
    if source == "ESESES":
        path = folder / f"{site.lower()}CleanTrend.neu"
        lines = [f"# Latitude(DD) : {place[0]}", f"# East Longitude(DD) : {place[1] % 360}"]
        lines += [
            f"{day.year}.5 {day.year} {int(f'{day:%j}') - 1:03} {1e3 * n:.3f} {1e3 * e:.3f}"
            f" {1e3 * u:.3f} 2 2 5" + " 0.1 0.1 0.1 1.0" * (day.day % 2)
            for day, e, n, u in days
        ]
    elif source == "SIDESHOW":
        path = folder / f"{site}.series"
        lines = [
            f"{day.year}.5 {e:.6f} {n:.6f} {u:.6f} .002 .002 .005 0 0 0 0 {day:%Y %m %d} 11 59 0"
            for day, e, n, u in days
        ]
        with open(project / "table2.html", "a") as listed:
            listed.write(f"<pre>\n{site} VEL 1 2 3\n{site} POS {place[0]} {place[1]} 120\n")
    else:
        path = folder / f"{site}.txt"
        lines = [f"{day:%Y%m%d} {e:.6f} {n:.6f} {u:.6f} .002 .002 .005" for day, e, n, u in days]
        with open(project / "GenericList.txt", "a") as listed:
            listed.write(f"{site} {place[0]} {place[1]}\n")
    path.write_text("\n".join(lines) + "\n")
    return path
