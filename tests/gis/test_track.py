"""One invented storm in each format of best track."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from georesil.errors import InputError
from georesil.gis.issues import Issues
from georesil.gis.track import read_track
from tests.hazard.scenes import study

RADII = "0, " * 12
HURDAT = f"""EP012001, ADA, 2,
20010801, 0000,  , HU, 20.0N, 179.5W,  90, -999, {RADII}-999
20010801, 0630, L, HU, 20.5N, 179.5E, 100,  950, {RADII}20
EP012007, ADA, 2,
20070801, 0000,  , TS, 10.0N, 100.0W,  40, -999, {RADII}-999
20070801, 0600,  , TS, 11.0N, 100.0W, -99, -999, {RADII}-999
"""
ATCF = """EP, 01, 2001080100,   , BEST, 0, 200N, 1795W,  90,    0, HU, 34, NEQ, 0, 0, 0, 0,
EP, 01, 2001080106, 30, BEST, 0, 205N, 1795E, 100,  950, HU, 34, NEQ, 0, 0, 0, 0, 1010, 0, 20,
EP, 01, 2001080106, 30, BEST, 0, 205N, 1795E, 100,  950, HU, 50, NEQ, 0, 0, 0, 0, 1010, 0, 20,
"""
IBTRACS = """\
SID,SEASON,NAME,ISO_TIME,LAT,LON,WMO_WIND,WMO_PRES,WMO_AGENCY,USA_ATCF_ID,USA_WIND,USA_PRES,USA_RMW
 ,Year, , ,degrees_north,degrees_east,kts,mb, , ,kts,mb,nmile
2001213N20181,2001,ADA,2001-08-01 00:00:00,20.0,-179.5,79.2, ,tokyo, , , ,
2001213N20181,2001,ADA,2001-08-01 06:30:00,20.5,179.5,85,955,tokyo,EP012001,100,950,20
"""
POINTS = """time,lon,lat,wind_kt,pressure_hpa,radius_km
2001-08-01T06:30Z,179.5,20.5,100,950,37.04
2001-08-01,-179.5,20,90,,
"""


def read(tmp_path, text, encoding="utf-8", **keys):
    (tmp_path / "storm.txt").write_bytes(text.encode(encoding))
    return read_track(study([{"kind": "track", "path": tmp_path / "storm.txt"} | keys]).hazards[0], Issues())


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (HURDAT, {"storm": "ep012001"}),
        (HURDAT, {"storm": "Ada 2001"}),
        (ATCF, {}),
        (IBTRACS, {"storm": "EP012001"}),
        ("\n".join(",".join(line.split(",")[::-1]) for line in IBTRACS.splitlines()), {}),
        (POINTS, {"crs": "EPSG:4326"}),
    ],
)
def test_every_format_gives_the_same_track(tmp_path, text, keys, encoding, ending):
    track = read(tmp_path, text.replace("\n", ending), encoding, **keys)
    expected = [
        [276_840, 276_846.5],
        [-179.5, -180.5],
        [20, 20.5],
        [46.3, 51.4444],
        [np.nan, 950],
        [np.nan, 37_040],
    ]
    np.testing.assert_allclose(track[:6], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "storm", "message"),
    [
        (HURDAT, "EP012002", "has no storm 'EP012002'. Did you mean"),
        (HURDAT, "Ada", "holds 2 storms named 'Ada'.*'EP012001 ADA', 'EP012007 ADA'"),
        (HURDAT, None, "holds 2 storms. Give one's id"),
        (HURDAT[:-90], "EP012001", "should have 2 fixes, but 1 follow"),
        (HURDAT[:-30], "EP012007", "line 6.*not a whole fix"),
        (HURDAT.replace("20.5N", "20.5"), "EP012001", "line 3"),
        (ATCF[:-50], None, "line 3.*cut short"),
        (ATCF.replace("BEST", "OFCL"), None, "holds forecasts"),
        (ATCF, "AL092008", "has no storm"),
        (IBTRACS[:-12], None, "cut short"),
        (IBTRACS.replace("2001-08-01 06", "01/08/2001 06"), None, "write times like"),
        (ATCF.splitlines()[0], None, "at least two fixes"),
    ],
)
def test_a_wrong_storm_or_a_broken_file(tmp_path, text, storm, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, storm=storm)


def test_timed_segments_in_any_order():
    lines = [shapely.LineString([(0, y), (0, y + 0.5), (0, y + 1)]) for y in (1, 0)]
    data = gpd.GeoDataFrame({"time_h": [6, 0], "wind_kt": [90, 45]}, geometry=lines, crs=4326)
    track = read_track(study([{"kind": "track", "data": data}]).hazards[0], Issues())
    np.testing.assert_allclose([track.time_h, track.lat], [[0, 3, 6], [0, 0.5, 1]], rtol=1e-3)
    np.testing.assert_allclose(track.wind, [23.15, np.nan, 46.3])
