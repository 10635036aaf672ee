"""Reading a storm's track: HURDAT2, an ATCF b-deck, IBTrACS, or a layer of lines or points."""

import codecs
import io
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from georesil._arrays import Floats
from georesil.errors import InputError, listing, suggestion
from georesil.gis.crs import WGS84, transform_xy
from georesil.gis.issues import Issues
from georesil.gis.read import read_layer
from georesil.gis.table import Table
from georesil.study.base import fold
from georesil.study.hazards import Storm

KNOT, NAUTICAL_MILE = 1852 / 3600, 1852.0
_ONE_MINUTE_AGENCIES = ("atcf", "hurdat_atl", "hurdat_epa", "cphc")
_TEN_TO_ONE_MINUTE = 1 / 0.88
_HURDAT_HEADER = re.compile(r"[A-Z]{2}\d{6}", re.IGNORECASE)
_GEOD = pyproj.Geod(ellps="WGS84")
_EPOCH = datetime(1970, 1, 1)
Fix = tuple[float, ...]


class Track(NamedTuple):
    """Fixes in order of time, NaN where a value is missing. Longitudes run on past 180 degrees.

    Times are hours since 1970 UTC if the track is `dated`. Wind is the greatest 1-minute mean at 10 m, in
    m/s; the central pressure is in hPa, and the radius of the strongest wind in metres.
    """

    time_h: Floats
    lon: Floats
    lat: Floats
    wind: Floats
    pressure: Floats
    radius: Floats
    dated: bool
    notes: list[str]


def read_track(spec: Storm, issues: Issues) -> Track:
    """Read the storm that a hazard names. With `speed`, its fixes are timed by that."""
    reader = _reader(spec.path) if spec.path else None
    notes: list[str] = []
    if spec.path and reader:
        name, dated = spec.path.name, True
        fixes = np.array(reader(_text(spec.path), name, spec.storm, notes), dtype=float).reshape(-1, 6)
        fixes[:, 3:] = np.where(fixes[:, 3:] > 0, fixes[:, 3:] * [KNOT, 1, NAUTICAL_MILE], np.nan)
    else:
        fields = ["storm", "time", "time_h", "wind_kt", "pressure_hpa", "radius_km"]
        table = _one_storm(read_layer(spec, fields, issues), spec.storm)
        name, dated, fixes = table.name, table.has("time"), _layer_fixes(table, spec.speed)
    fixes = fixes[np.argsort(fixes[:, 0], kind="stable")]
    fixes = fixes[np.diff(fixes[:, 0], prepend=-np.inf) > 0]
    if len(fixes) < 2:
        raise InputError(f"the track in {name} needs at least two fixes at different times.")
    time_h, lon, lat, wind, pressure, radius = fixes.T.copy()
    if (np.abs(lat) > 90).any() or (wind > 120).any() or ((pressure < 800) | (pressure > 1100)).any():
        raise InputError(f"{name} has an impossible latitude, wind or pressure. Use degrees, knots and hPa.")
    if spec.speed:
        time_h, dated = distances_m(lon, lat) / spec.speed / 3600, False
    moving = np.diff(time_h, prepend=-np.inf) > 0
    values = (time_h, np.unwrap(lon, period=360), lat, wind, pressure, radius)
    time_h, lon, lat, wind, pressure, radius = (column[moving] for column in values)
    return Track(time_h, lon, lat, wind, pressure, radius, dated, notes)


def distances_m(lon: Floats, lat: Floats) -> Floats:
    """Return how far along a path each of its points is."""
    return np.append(0, np.cumsum(_GEOD.line_lengths(lon, lat)))


def _text(path: Path, size: int = -1) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    wide = raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a\0")


def _reader(path: Path) -> Callable[[str, str, str | None, list[str]], list[Fix]] | None:
    """Tell a best-track file by its first lines."""
    for _, cells in [] if path.is_dir() else _rows(_text(path, 8192))[:10]:
        if _HURDAT_HEADER.fullmatch(cells[0]) and len(cells) <= 3:
            return _hurdat
        if len(cells) > 7 and cells[0].isalpha() and re.fullmatch(r"\d{10}", cells[2]):
            return _atcf
        if {"sid", "iso_time", "lat", "lon"} <= set(map(fold, cells)):
            return _ibtracs
    return None


def _rows(text: str) -> list[tuple[int, list[str]]]:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip(' \t,;"')) and not line.startswith("#"):
            rows.append((number, [cell.strip(' "') for cell in re.split(r"[,;\t]", line)]))
    return rows


def _choose(storms: dict[str, list[str]], wanted: str | None, name: str) -> str:
    """Return the id of the storm that is wanted by its id or another of its names."""
    labels = {key: f"{key} {names[0]}".strip() for key, names in storms.items()}
    found = [
        key for key, names in storms.items() if wanted is None or fold(wanted) in map(fold, [key, *names])
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{name} holds {len(found):,} storms{f' named {wanted!r}' if wanted else ''}. Give one's id as "
            f"`storm`: {listing(labels[key] for key in found)}."
        )
    known = [text for key, names in storms.items() for text in (key, *names) if text]
    raise InputError(f"{name} has no storm '{wanted}'. {suggestion(str(wanted), dict.fromkeys(known))}")


def _degrees(text: str, positive: str, negative: str) -> float:
    return float(text[:-1]) * {positive: 1, negative: -1}[text[-1:].upper()]


def _hours(text: str) -> float:
    if not re.fullmatch(r"\d{12}", text):
        raise ValueError(text)
    return (datetime.strptime(text, "%Y%m%d%H%M") - _EPOCH).total_seconds() / 3600


def _parsed(rows: list[tuple[int, list[str]]], name: str, parse: Callable[[list[str]], Fix]) -> list[Fix]:
    fixes = []
    for number, cells in rows:
        try:
            fixes.append(parse(cells))
        except (ValueError, KeyError, IndexError):
            raise InputError(
                f"{name}, line {number}: '{', '.join(cells)[:70]}' is not a whole fix. If the file is cut "
                "short or was edited, fetch it again."
            ) from None
    return fixes


def _hurdat(text: str, name: str, storm: str | None, notes: list[str]) -> list[Fix]:
    def parse(cells: list[str]) -> Fix:
        float(cells[19])  # every release has 20 fields or more
        place = _degrees(cells[5], "E", "W"), _degrees(cells[4], "N", "S")
        radius = float(cells[20]) if len(cells) > 20 else 0.0
        return _hours(cells[0] + cells[1].zfill(4)), *place, float(cells[6]), float(cells[7]), radius

    rows = _rows(text)
    heads = [index for index, (_, cells) in enumerate(rows) if _HURDAT_HEADER.fullmatch(cells[0])]
    storms = {}
    for head, stop in zip(heads, [*heads[1:], len(rows)], strict=True):
        number, (key, *rest) = rows[head]
        if len(rest) != 2 or rest[1] != str(stop - head - 1):
            raise InputError(
                f"{name}, line {number}: storm {key} should have {rest[-1] if len(rest) == 2 else 'some'} "
                f"fixes, but {stop - head - 1} follow. The file is cut short or was edited: fetch it again."
            )
        storms[key] = rest[0], rows[head + 1 : stop]
    names = {key: [title, f"{title} {key[-4:]}"] for key, (title, _) in storms.items()}
    return _parsed(storms[_choose(names, storm, name)][1], name, parse)


def _atcf(text: str, name: str, storm: str | None, notes: list[str]) -> list[Fix]:
    def parse(cells: list[str]) -> Fix:
        cells[10].strip()  # the storm's type, without which the pressure before it may be cut short
        place = _degrees(cells[7], "E", "W") / 10, _degrees(cells[6], "N", "S") / 10
        numbers = (float(cell or 0) for cell in (cells[8], cells[9], "".join(cells[19:20])))
        return _hours(cells[2] + cells[3].zfill(2)), *place, *numbers

    storms: dict[str, list[tuple[int, list[str]]]] = {}
    keys: dict[str, str] = {}
    for number, cells in _rows(text):
        if len(cells) < 5 or cells[4].upper() == "BEST":
            basin = cells[0].upper() + "".join(cells[1:2]).zfill(2)
            key = keys.setdefault(basin, basin + "".join(cells[2:3])[:4])
            storms.setdefault(key, []).append((number, cells))
    if not storms:
        raise InputError(f"{name} has no BEST lines, so it holds forecasts. Give the storm's b-deck.")
    fixes = {key: _parsed(rows, name, parse) for key, rows in storms.items()}
    names = {
        key: [cells[27] for _, cells in rows[::-1] if len(cells) > 27] or [""] for key, rows in storms.items()
    }
    chosen = fixes[_choose(names, storm, name)]
    if np.diff([fix[0] for fix in chosen]).max(initial=0) > 24 * 30:
        raise InputError(f"{name} joins the b-decks of several years. Give each storm its own file.")
    return chosen


def _ibtracs(text: str, name: str, storm: str | None, notes: list[str]) -> list[Fix]:
    head = re.search(r"^.*\bSID\W*([,;\t]).*$", text, re.MULTILINE | re.IGNORECASE)
    assert head is not None
    mark, text = head[1], text[head.start() :].rstrip("\n")
    if text.rpartition("\n")[2].count(mark) < head[0].count(mark):
        raise InputError(f"{name} is cut short: its last line lacks columns. Fetch it again.")
    wanted = [
        "sid",
        "season",
        "name",
        "iso_time",
        "lat",
        "lon",
        "track_type",
        "wmo_wind",
        "wmo_pres",
        "wmo_agency",
        "usa_atcf_id",
    ]
    wanted += ["usa_wind", "usa_pres", "usa_rmw"]
    try:
        options = {"dtype": str, "keep_default_na": False, "index_col": False, "sep": mark}
        table = pd.read_csv(io.StringIO(text), usecols=lambda column: fold(column) in wanted, **options)
    except ValueError as error:
        raise InputError(f"{name} is not an IBTrACS table: {error}. Fetch it again.") from None
    table = table.rename(columns=fold).fillna("").reindex(columns=wanted, fill_value="").map(str.strip)
    table = table[table["sid"].str.match(r"\d") & ~table["track_type"].str.contains("spur")]
    names: dict[str, list[str]] = {}
    for sid, title, season, atcf in (
        table[["sid", "name", "season", "usa_atcf_id"]].drop_duplicates().to_numpy()
    ):
        names.setdefault(sid, []).extend([title, f"{title} {season}", atcf])
    table = table[table["sid"] == _choose(names, storm, name)]
    number = {}
    for column in ("lon", "lat", "usa_wind", "usa_pres", "usa_rmw", "wmo_wind", "wmo_pres"):
        cells = table[column].str.replace(",", ".") if mark != "," else table[column]
        number[column] = pd.to_numeric(cells, errors="coerce")
        if len(wrong := cells[number[column].isna() & ((cells != "") | (column in ("lon", "lat")))]):
            raise InputError(f"{name}: {column.upper()} is not a number: {listing(wrong)}. Fetch it again.")
    longer = (
        number["usa_wind"].isna()
        & number["wmo_wind"].notna()
        & ~table["wmo_agency"].isin(_ONE_MINUTE_AGENCIES)
    )
    if longer.any():
        notes.append(f"At {longer.sum()} fixes the 1-minute wind is assumed to be WMO_WIND / 0.88.")
    wind = number["usa_wind"].fillna(number["wmo_wind"] * np.where(longer, _TEN_TO_ONE_MINUTE, 1))
    columns = (
        number["lon"],
        number["lat"],
        wind,
        number["usa_pres"].fillna(number["wmo_pres"]),
        number["usa_rmw"],
    )
    return list(zip(_iso_hours(table["iso_time"], name), *columns, strict=True))


def _iso_hours(texts: pd.Series, name: str) -> Floats:
    times = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if times.isna().any():
        raise InputError(f"{name}: write times like 2008-09-13 07:00, not {listing(texts[times.isna()], 3)}.")
    return ((times.dt.tz_localize(None) - _EPOCH) / pd.Timedelta(hours=1)).to_numpy(dtype=float)


def _one_storm(table: Table, storm: str | None) -> Table:
    if storm is None and not table.has("storm"):
        return table
    table.require("storm")
    ids = table.ids("storm")
    return table.take(ids == _choose({key: [""] for key in ids}, storm, table.name))


def _layer_fixes(table: Table, speed: float | None) -> Floats:
    """Make a fix of every vertex. A feature's values are those at its first one."""
    if table.has("time"):
        times = _iso_hours(pd.Series(table.text("time")), table.name)
    elif table.has("time_h"):
        times = table.numbers("time_h", required=True)
    elif speed:
        times = np.arange(len(table), dtype=float)
    else:
        raise InputError(
            f'{table.name} has no `time` or `time_h`. Give a forward speed, like speed = "20 km/h".'
        )
    order = np.argsort(times, kind="stable")
    shapes = table.frame.geometry.to_numpy()[order]
    if (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(f"{table.name} holds polygons. A track is drawn as lines or points.")
    xy, feature = shapely.get_coordinates(shapes, return_index=True)
    lon, lat = transform_xy(xy, table.frame.crs, WGS84).T
    first = np.diff(feature, prepend=-1) > 0
    values = np.full((len(xy), 3), np.nan)
    for column, (field, unit) in enumerate((("wind_kt", KNOT), ("pressure_hpa", 1), ("radius_km", 1000))):
        values[first, column] = table.numbers(field)[order] * unit
    values[values <= 0] = np.nan
    if speed:
        return np.column_stack([np.arange(len(xy)), lon, lat, values])
    along = distances_m(lon, lat)
    time_h = np.interp(along, along[first], times[order], right=np.nan)
    time_h[first] = times[order]
    kept = first | (np.isfinite(time_h) & ~np.isin(time_h, times))
    return np.column_stack([time_h, lon, lat, values])[kept]
