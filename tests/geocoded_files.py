"""Files in the layouts of OPERA's CSLC and NISAR's GSLC, whose processors cannot run here."""

import h5py
import numpy as np
from pyproj import Transformer

EPSG, NORTH, WEST = 32605, 2_160_000.0, 240_000.0
EAST, NORTHWARD = 0.62, -0.11
L_FREQUENCY = 1.239e9
SPEED, HEIGHT, GROUND_RANGE = 7500.0, 700e3, 500e3


def axes(shape, steps, origin=(0, 0), corner=(NORTH, WEST)):
    """The y and x of the samples' centres."""
    return [
        start + (first + np.arange(size) + 0.5) * step
        for start, first, size, step in zip(corner, origin, shape, steps, strict=True)
    ]


def straight_orbit(y, x, epsg, shift=0.0):
    """(time, position, velocity) of a satellite that flies north, to the west of the place.

    It is raised by `shift` metres at right angles to its line of sight.
    """
    lon, lat = Transformer.from_crs(epsg, 4326, always_xy=True).transform(x.mean(), y.mean())
    place = np.array(Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0))
    lon, lat = np.radians([lon, lat])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    north = np.cross(up, east)
    across = (HEIGHT * east + GROUND_RANGE * up) / np.hypot(HEIGHT, GROUND_RANGE)
    time = np.arange(0.0, 101, 10)
    middle = place + HEIGHT * up - GROUND_RANGE * east + shift * across
    return time, middle + np.outer(time - 43, SPEED * north), np.tile(SPEED * north, (len(time), 1))


def write_cslc(
    folder, date, image, burst=3, origin=(0, 0), *, made="20250504", kind="CSLC-S1", **changes
):
    """`image` may be a dictionary of layers."""
    about = {"track": 87, "epsg": EPSG, "steps": (-10.0, 5.0), "shift": 0, "time": "16:16:51"}
    about |= {"chunks": (32, 48), "corner": (NORTH, WEST)} | changes
    layers = image if isinstance(image, dict) else {"VV": image}
    y, x = axes(next(iter(layers.values())).shape, about["steps"], origin, about["corner"])
    name = f"T{about['track']:03}-18568{burst}-IW2"
    folder.mkdir(parents=True, exist_ok=True)
    path = (
        folder / f"OPERA_L2_{kind}_{name}_{date}T161651Z_{made}T181714Z_S1A_{min(layers)}_v1.1.h5"
    )
    with h5py.File(path, "w") as file:
        data = file.create_group("data")
        data.update(y_coordinates=y, x_coordinates=x, projection=np.int32(about["epsg"]))
        data.update(y_spacing=about["steps"][0], x_spacing=about["steps"][1])
        for key, values in layers.items():
            chunks = tuple(np.minimum(about["chunks"], values.shape))
            data.create_dataset(key, data=values, chunks=chunks, compression="gzip")
        file.create_group("identification").update(
            burst_id=np.bytes_(name.lower().replace("-", "_")),
            track_number=about["track"],
            orbit_pass_direction=np.bytes_("Ascending"),
            look_direction=np.bytes_("Right"),
            product_version=np.bytes_("1.1"),
            processing_date_time=np.bytes_(f"{iso(made)} 18:17:14"),
            zero_doppler_start_time=np.bytes_(f"{iso(date)} {about['time']}.013157"),
        )
        file["metadata/processing_information/input_burst_metadata/wavelength"] = 0.05546576
        file["metadata/orbit/time"], *states = straight_orbit(y, x, about["epsg"], about["shift"])
        for what, values in zip(("position", "velocity"), states, strict=True):
            file["metadata/orbit"].update(
                {f"{what}_{a}": values[:, k] for k, a in enumerate("xyz")}
            )
    return path


def write_static(folder, shape, burst=3, origin=(0, 0)):
    hidden = np.zeros(shape, "i1")
    hidden[:8, :20] = 2
    layers = {
        "los_east": np.full(shape, EAST, "f4"),
        "los_north": np.full(shape, NORTHWARD, "f4"),
        "layover_shadow_mask": hidden,
    }
    return write_cslc(folder, "20140403", layers, burst, origin, kind="CSLC-S1-STATIC")


def write_gslc(folder, date, bands, mask=None, epsg=EPSG, corner=(NORTH, WEST), chunks=(32, 48)):
    """`bands` has the images of each frequency by polarisation. B has half of A's columns."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"NISAR_L2_PR_GSLC_002_151_A_011_4005_DHDH_A_{date}T155040_X05006_N_P_J_001.h5"
    with h5py.File(path, "w") as file:
        file.create_group("science/LSAR/identification").update(
            zeroDopplerStartTime=np.bytes_(f"{iso(date)}T15:50:40.000000000"),
            trackNumber=np.uint8(151),
            frameNumber=np.uint16(11),
            orbitPassDirection=np.bytes_("Ascending"),
            lookDirection=np.bytes_("Left"),
        )
        for band, images in bands.items():
            grid = file.create_group(f"science/LSAR/GSLC/grids/frequency{band}")
            steps, shape = (-10.0, 10.0 if band == "A" else 20.0), images["HH"].shape
            y, x = axes(shape, steps, corner=corner)
            grid.update(yCoordinates=y, xCoordinates=x, projection=np.uint32(epsg))
            grid.update(yCoordinateSpacing=steps[0], xCoordinateSpacing=steps[1])
            grid["centerFrequency"] = L_FREQUENCY + (band == "B") * 54.5e6
            grid["mask"] = np.ones(shape, "u1") if mask is None else mask
            for name, image in images.items():
                grid.create_dataset(name, data=image, chunks=chunks, compression="gzip")
        heights = np.array([-500.0, 2000, 9000])
        cube = np.ones((3, 4, 4), "f4")
        file.create_group("science/LSAR/GSLC/metadata/radarGrid").update(
            yCoordinates=np.linspace(y[0] + 1e3, y[-1] - 1e3, 4),
            xCoordinates=np.linspace(x[0] - 1e3, x[-1] + 1e3, 4),
            heightAboveEllipsoid=heights,
            losUnitVectorX=(EAST + 1e-5 * heights[:, None, None]) * cube,
            losUnitVectorY=NORTHWARD * cube,
        )
    return path


def iso(date):
    return f"{date[:4]}-{date[4:6]}-{date[6:]}"
