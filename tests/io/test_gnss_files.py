"""Reading GNSS station files."""

import zipfile
from datetime import date

import numpy as np
import pytest
from helpers import checksums
from mintpy.objects import gnss
from stations import write_station

from mintpy_phasebias import InputError
from mintpy_phasebias.io.gnss import read_stations

SOURCES = ("UNR", "ESESES", "SIDESHOW", "GENERIC")
PLACE, START = (29.75, -95.25), date(2020, 12, 29)
ENU = np.arange(18).reshape(3, 6) / 1000 - 0.004


@pytest.fixture(autouse=True)
def no_download(monkeypatch):
    calls = []
    for name in ("urlopen", "urlretrieve"):
        monkeypatch.setattr(gnss, name, lambda *arguments: calls.append(arguments))
    yield
    assert calls == []


def assert_read(folder, place=PLACE):
    before = checksums(folder.parent)
    (station,), faults = read_stations(folder)
    assert (station.name, faults) == ("AB12", [])
    np.testing.assert_allclose(station.place, place, atol=1e-6, rtol=0)
    np.testing.assert_array_equal(station.days, START.toordinal() + np.arange(6))
    np.testing.assert_allclose(station.enu, ENU, atol=1e-7)
    assert checksums(folder.parent) == before


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: f"My station\n{text}".replace(" 0", "\t0").encode("utf-8-sig"),
    ],
)
def test_each_source(tmp_path, source, save):
    path = write_station(tmp_path, source, "AB12", PLACE, ENU, START)
    path.write_bytes(save(path.read_text()))
    assert_read(path.parent)
    assert [station.source for station in read_stations(tmp_path)[0]] == [source]


@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ","), ("\t", ","), (", ", ".")])
def test_a_generic_station_from_a_spreadsheet(tmp_path, separator, point):
    path = write_station(tmp_path, "GENERIC", "AB12", PLACE, ENU, START)
    for file, header in (path, "date e n u se sn su"), (tmp_path / "GenericList.txt", "site y x"):
        text = f"{header}\n{file.read_text()}".replace(" .", " 0.")
        file.write_text(text.replace(".", point).replace(" ", separator))
    assert_read(path.parent)


def test_an_eseses_file_that_is_still_zipped(tmp_path):
    path = write_station(tmp_path, "ESESES", "AB12", PLACE, ENU, START)
    with zipfile.ZipFile(f"{path}.Z", "w") as archive:
        archive.write(path, path.name)
    assert_read(path.parent)
    path.unlink()
    assert_read(path.parent)


def test_an_old_tenv3_is_placed_by_its_metres(tmp_path):
    """On GRS80, 45 degrees are 4,984,944 m from the equator, and 0.01 east are 788.47 m there."""
    path = write_station(tmp_path, "UNR", "AB12", PLACE, ENU, START)
    header, *rows = (line.split()[:20] for line in path.read_text().splitlines())
    for row in rows:
        row[6], row[7], row[9] = "-123.1", "788.47", "4984944.38"
    path.unlink()
    path.with_name("AB12.IGS08.tenv3").write_text("\n".join(map(" ".join, [header, *rows])))
    assert_read(path.parent, (45.0, -123.09))


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1) + 25], "line"),
        (lambda text: "", "fewer than two"),
        (lambda text: "<html>404 Not Found</html>", "fewer than two"),
        (lambda text: "\0\1\2\3\0\0" * 9, "not a text file"),
    ],
)
def test_a_broken_file_is_named_and_left_alone(tmp_path, source, damage, fault):
    path = write_station(tmp_path, source, "AB12", PLACE, ENU, START)
    path.write_text(damage(path.read_text()))
    before = checksums(tmp_path)
    stations, ((name, reason),) = read_stations(path.parent)
    assert (stations, name) == ([], "AB12") and path.name in reason and fault in reason
    assert checksums(tmp_path) == before


@pytest.mark.parametrize(
    ("source", "name"), [("SIDESHOW", "table2.html"), ("GENERIC", "GenericList.txt")]
)
def test_a_missing_site_list_is_named(tmp_path, source, name):
    path = write_station(tmp_path, source, "AB12", PLACE, ENU, START)
    (tmp_path / name).unlink()
    assert f"no {name}" in read_stations(path.parent)[1][0][1]


def test_a_folder_without_stations(tmp_path):
    with pytest.raises(InputError, match="no GNSS station file"):
        read_stations(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        read_stations(tmp_path / "GNSS-UNR")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("unit", [100, 1000])
def test_solutions_that_are_not_in_metres(tmp_path, source, unit):
    path = write_station(tmp_path, source, "AB12", PLACE, unit * ENU, START)
    stations, ((name, fault),) = read_stations(path.parent)
    assert not stations and f"{path.name} moves by" in fault and "not in metres" in fault


def test_no_file_among_the_stations_is_passed_over_in_silence(tmp_path):
    path = write_station(tmp_path, "UNR", "SM-8", PLACE, ENU, START)
    for name in "SM09.tenv", "DataHoldings.txt", "map.png":
        path.with_name(name).write_text("x")
    (station,), ((name, fault),) = read_stations(path.parent)
    assert (station.name, name) == ("SM-8", "SM09.tenv") and "SITE.tenv3" in fault


@pytest.mark.parametrize("source, column", [("UNR", 8), ("GENERIC", 2), ("SIDESHOW", 1)])
def test_a_cell_that_is_no_number_is_named_with_its_file_and_line(tmp_path, source, column):
    path = write_station(tmp_path, source, "AB12", PLACE, ENU, START)
    lines = [line.split() for line in path.read_text().splitlines()]
    lines[3][column] = "n/a"
    path.write_text("\n".join(map(" ".join, lines)))
    assert f"{path.name}, line 4, has 'n/a'" in read_stations(path.parent)[1][0][1]
