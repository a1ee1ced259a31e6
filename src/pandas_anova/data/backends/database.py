"""Reduce a DuckDB relation or a Polars frame inside its own engine.

The engine gives sums, and no rows. Wherever a note or an error needs a look at the rows, they are
read in batches instead. So each message is written in one place, and is the same for every source.
"""

from collections import Counter
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pandas_anova.data.aggregate.cells import CellSums
from pandas_anova.data.aggregate.grid import CellGrid
from pandas_anova.data.aggregate.merge import pool_cells
from pandas_anova.data.backends import stream
from pandas_anova.data.backends.projection import project
from pandas_anova.data.columns.coding import code_distinct
from pandas_anova.data.columns.values import LARGEST_EXACT
from pandas_anova.data.doubts import missing_codes
from pandas_anova.data.pushdown import duckdb_engine, polars_engine, queries
from pandas_anova.data.pushdown.engine import Engine
from pandas_anova.data.pushdown.queries import EngineSums, Roles
from pandas_anova.data.request import Request
from pandas_anova.data.studies.index import number_strata
from pandas_anova.stats.numerics.arrays import Segments
from pandas_anova.stats.summation.sweep import short_origin

SAMPLE = (
    1024  # the first rows give the origins; if they are all there is, they are used as they are
)
MOST_SUMS = 200  # for each cell; a wider query takes longer to plan than the rows take to read
SHORT_CELL = 4096  # rows; a plain sum of so many keeps 13 digits
NUMBERS, FACTORS = ("integer", "fraction", "boolean"), ("label", "boolean")
# The quick sums lose the digits of a mean's distance from the origin, in SDs. These are the
# most that is accepted: in the root mean square of an analysis, and in any one cell.
FAR_ON_AVERAGE, FAR_IN_A_CELL = 32, 1e7


def accepts(data: object) -> bool:
    """Whether an engine holds `data`."""
    return polars_engine.accepts(data) or duckdb_engine.accepts(data)


def aggregate(data: Any, request: Request) -> CellSums:
    """The sums of the cells, by the engine if it can."""
    engine: Engine = (
        polars_engine.Polars(data) if polars_engine.accepts(data) else duckdb_engine.DuckDb(data)
    )
    project(request, engine.names)
    if (roles := _roles(engine, request)) is not None:
        first = list(engine.frames(engine.head(engine.source, SAMPLE), request))
        if sum(map(len, first)) < SAMPLE:
            return stream.aggregate(first, request)
        if (cells := _in_engine(engine, roles, first[0], request)) is not None:
            return cells
    return stream.aggregate(engine.frames(engine.source, request), request)


def _roles(engine: Engine, request: Request) -> Roles | None:
    """None if the type of a column, or their number, rules the engine out."""
    given: Any = request  # `project` has made sure that its columns are names
    is_factor = [engine.kinds[name] in FACTORS for name in given.adjust]
    keys = [*given.by, *given.groups, *compress(given.adjust, is_factor)]
    slopes = [name for name in given.adjust if name not in keys]
    numbers = [*given.responses, *slopes, *[given.weights] * (given.weights is not None)]
    if any(engine.kinds[name] not in NUMBERS for name in numbers):
        return None
    sums = len(given.responses) * (len(slopes) + 2) * (len(slopes) + 3) // 2
    if sums > MOST_SUMS or any(engine.kinds[name] == "opaque" for name in keys):
        return None
    return Roles(keys, given.responses, slopes, given.weights, request.frequency)


def _in_engine(
    engine: Engine, roles: Roles, sample: pd.DataFrame, request: Request
) -> CellSums | None:
    is_plain = roles.weights is None and not roles.slopes
    cells = _quickly(engine, roles, sample, request) if is_plain else None
    if is_plain and cells is None:
        return None
    if cells is None or not _accurate(cells, len(request.by)):
        cells = _as_cells(queries.careful_sums(engine, roles), roles, request)
    return None if cells is None or _needs_the_rows(cells, engine, roles) else cells


def _quickly(
    engine: Engine, roles: Roles, sample: pd.DataFrame, request: Request
) -> CellSums | None:
    """Looking for NaN besides null, and compensating the sums, each take a fifth longer.

    So the first attempt does only what the sample calls for, and a second does both.
    """
    responses = [sample[y].to_numpy(dtype=float, na_value=np.nan) for y in roles.responses]
    origins = np.array([*map(short_origin, responses)])
    repeats = max(sample[key].nunique() for key in roles.keys) < 0.9 * len(sample)
    cells = _as_cells(queries.quick_sums(engine, roles, origins, False, repeats), roles, request)
    if cells is not None and (repeats or cells.sums.rows.max() <= SHORT_CELL):
        return cells
    return _as_cells(queries.quick_sums(engine, roles, origins, True, True), roles, request)


def _as_cells(found: EngineSums | None, roles: Roles, request: Request) -> CellSums | None:
    """The cells in the order of their labels. None if a value was infinite."""
    if found is None or not len(found.keys[0]):
        return None
    parts = found.sums.w, found.sums.offset, found.sums.ss, *(found.cross or ())
    if not all(np.isfinite(part.sum()) for part in parts):
        return None
    grid = CellGrid.of([code_distinct(key) for key in found.keys])
    keys, sums, cross = pool_cells(grid, found.sums, found.cross)
    rows = int(found.sums.rows[0].sum() + found.sums.dropped[0].sum())
    unknown = np.full(len(roles.responses) + len(roles.slopes), np.nan)
    extremes = missing_codes.Extremes(unknown, unknown, Counter(), rows)
    is_factor = tuple(name not in roles.slopes for name in request.adjust)
    return CellSums(keys, sums, found.counts, extremes, {}, is_factor, cross)


def _accurate(cells: CellSums, strata: int) -> bool:
    """Whether every mean lay near enough to its origin for the quick sums to keep 12 digits."""
    ss, distance = cells.sums.ss, cells.sums.rows * cells.sums.offset**2
    if ((distance > FAR_IN_A_CELL**2 * ss) & (ss > 0)).any():
        return False
    runs = Segments(np.bincount(number_strata(cells.keys[:strata], len(cells))[0]))
    excess = runs.sum(distance - FAR_ON_AVERAGE**2 * ss)
    return bool((excess <= 0).all())


def _needs_the_rows(cells: CellSums, engine: Engine, roles: Roles) -> bool:
    """Whether there may be integers too long for a double, merged cells, or codes for missing."""
    sums, rows, names = cells.sums, cells.extremes.rows, [*roles.responses, *roles.slopes]
    is_integer = np.array([engine.kinds[name] == "integer" for name in roles.responses])
    if is_integer.any():
        reach = np.abs(sums.origin + sums.offset) + np.sqrt(sums.ss * sums.rows / sums.w)
        if (reach[is_integer] >= LARGEST_EXACT / 2).any():
            return True
    if rows > missing_codes.MOST_ROWS:  # too long for a spreadsheet
        return False
    sizes = sums.rows[0] + sums.dropped[0]
    if any(3 * sizes[key.places < 0].sum() >= rows for key in cells.keys):
        return True
    return not missing_codes.CODE_SET.isdisjoint(queries.ranges(engine, names).ravel().tolist())
