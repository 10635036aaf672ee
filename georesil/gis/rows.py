"""Choosing rows by their values, and adding the columns of another table by key."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from georesil._arrays import Array, Bools
from georesil.errors import InputError, listing, suggestion
from georesil.gis.issues import Issues
from georesil.gis.keys import as_ids, loose, match_keys
from georesil.gis.table import Table, as_text
from georesil.study.layers import Cell, Condition, Join


def filter_rows(table: Table, where: dict[str, Condition], issues: Issues) -> Table:
    """Keep the rows that meet all the conditions."""
    for name, condition in where.items():
        column = table.column(name)
        texts = table.cells(column)
        kept = np.ones(len(table), dtype=bool)
        if condition.among is not None:
            kept &= _among(texts, condition.among)
        if condition.other_than is not None:
            kept &= ~_among(texts, condition.other_than)
        if condition.min is not None:
            kept &= table.column_numbers(column) >= condition.min
        if condition.max is not None:
            kept &= table.column_numbers(column) <= condition.max
        if len(table) and not kept.any():
            raise InputError(
                f"{table.name}: `where` leaves no rows. '{column}' holds {listing(sorted(set(texts)), 15)}."
            )
        for value in [*(condition.among or []), *(condition.other_than or [])]:
            if value != "" and not _among(texts, [value]).any():
                hint = suggestion(as_text(value), sorted(set(texts))[:2000])
                issues.add("unused filter", table.name, f"No row has '{value}' in '{column}'. {hint}")
        table = replace(table.take(kept), left_out=(*table.left_out, table.take(~kept)))
    return table


def _among(texts: Array, values: list[Cell]) -> Bools:
    wanted = {loose(as_text(value)) for value in values}
    for value in (value for value in values if isinstance(value, bool)):
        wanted |= set(map(loose, ("1", "yes", "y", "t") if value else ("0", "no", "n", "f")))
    codes, distinct = pd.factorize(texts)
    return np.array([loose(text) in wanted for text in distinct], dtype=bool)[codes]


def join_rows(table: Table, other: Table, join: Join, issues: Issues) -> Table:
    """Add the other table's columns, and its geometry if this one has none. No row is lost or repeated."""
    on, key = table.column(join.on), other.column(join.key or join.on)
    ours, theirs = as_ids(table.cells(on)), as_ids(other.cells(key))
    codes, known = pd.factorize(theirs)
    found = match_keys(ours, known)
    if len(table) and (found < 0).all():
        raise InputError(
            f"No '{on}' of {table.name} ({listing(ours, 3)}) is a '{key}' of {other.name} "
            f"({listing(known, 3)}). Check `on` and `key`."
        )
    matched = np.isin(codes, found)
    if join.sum:
        names = [other.column(name) for name in join.sum]
        added = (
            pd.DataFrame({name: other.column_numbers(name) for name in names}).groupby(codes).sum(min_count=1)
        )
    else:
        repeated = matched & pd.Series(codes).duplicated().to_numpy()
        if repeated.any():
            raise InputError(
                f"{other.name}: '{key}' repeats at {other.rows(repeated, theirs)}. Add up such rows with "
                'sum = ["column"], or choose among them with `where`.'
            )
        names = [name for name in other.column_names if name != key or table.find(name) is None]
        added = pd.DataFrame({name: _without_marks(other, name) for name in names}, index=other.frame.index)
        added = added.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
    _report(table, other, join, ours, np.where(found < 0, "", known[found]), theirs[~matched], issues)
    stem = join.path.stem if join.path else "joined"
    titles = {name: name if table.find(name) is None else f"{stem}.{name}" for name in names}
    added = added.reindex(found).reset_index(drop=True).rename(columns=titles)
    frame = table.frame.assign(**dict(added.items()))
    if other.has_places and not table.has_places:
        places = other.frame.geometry.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
        frame = gpd.GeoDataFrame(frame, geometry=places.reindex(found).to_numpy(), crs=places.crs)
    notations = {titles[n]: other.notations[n] for n in names if n in other.notations and not join.sum}
    return replace(table, frame=frame, notations=table.notations | notations)


def _without_marks(table: Table, name: str) -> pd.Series:
    """Blank what the table's own `missing` lists, before its columns move to another."""
    return table.frame[name].mask(table.cells(name) == "") if table.source.missing else table.frame[name]


def _report(
    table: Table, other: Table, join: Join, ours: Array, partners: Array, spare: Array, issues: Issues
) -> None:
    def record(kind: str, rows: Bools, message: str) -> None:
        places = table.frame.geometry[rows] if table.has_places else None
        issues.add(kind, table.name, message, ours[rows], places)

    if not join.sum:  # a sum over no rows, such as the plants at most buses, is no surprise
        record("unmatched key", partners == "", f"No row of {other.name} has this key.")
    loosely = (partners != "") & (partners != ours)
    record("loosely matched key", loosely, f"Matched in {other.name} apart from letter case or zeros.")
    if len(spare):
        message = f"{len(spare):,} rows match nothing in {table.name}: {listing(spare)}."
        issues.add("unused rows", other.name, message)
