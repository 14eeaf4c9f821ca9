"""Where the missing cells are."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import check_count
from .._core.errors import MIError
from .._core.figure import Figure
from .._core.wording import count
from ..data.midata import MIData
from ..model.frames import as_frame, find_columns, is_missing
from ..model.timeline import sortable_times
from .variables import as_text, panel_columns

_TILES = 4500  # More would make a saved notebook large, and say no more.
_MOST_COLUMNS = 150
_MOST_BLOCKS = 200
_PANEL_COLUMNS = 6
_MOST_UNITS = 40
_MOST_TIMES = 40
_MOST_PATTERNS = 100


def missingness_map(data: Any, columns: Any = None, *, unit: Any = None, time: Any = None) -> Figure:
    """Draw which cells are missing, with the columns that lack most first.

    In large data a tile is a block of rows, units or times, shaded by the share that is missing.

    Parameters
    ----------
    data : DataFrame or MIData
        The incomplete data, or their imputations.
    columns : column or list of columns, optional
        By default up to 150 or, in a panel, the six that lack most.
    unit, time : column, optional
        With both, each column gets a grid of units by times. An MIData supplies its own.

    Returns
    -------
    Figure
        ``.data`` has a row per tile: ``column``, ``missing`` (the share), and either ``unit`` and ``time``, or the
        block's ``first`` and ``last`` row by position.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> tiles = mi.missingness_map(mi.load_dataset("freetrade"), unit="country", time="year").data
    >>> tiles.query("column == 'polity' and missing == 1")[["unit", "time"]].to_numpy().tolist()
    [['Korea', '1987'], ['Philippines', '1986']]
    """
    frame = _incomplete_frame(data)
    unit, time = panel_columns(data, frame, unit, time)
    gridded = unit is not None and time is not None and frame[[unit, time]].notna().all(axis=None)
    keys = (unit, time) if gridded else ()
    labels = find_columns(frame, columns, "columns") or [label for label in frame if label not in keys]
    masks = {label: is_missing(frame[label]) for label in labels or frame.columns}
    shares = {label: np.count_nonzero(mask) / len(frame) for label, mask in masks.items()}

    ranked = sorted(masks, key=lambda label: -shares[label])
    if gridded and columns is None:
        incomplete = [label for label in ranked if shares[label]]
        ranked = incomplete[:_PANEL_COLUMNS] or ranked[:1]
    shown = {label: masks[label] for label in ranked[:_MOST_COLUMNS]}
    table = _by_unit(frame, unit, time, shown) if gridded else _by_row(shown, len(frame))

    overall = sum(shares.values()) / (frame.shape[1] if columns is None else len(shares))
    complete = np.count_nonzero(~np.logical_or.reduce(list(masks.values())))
    captions = [f"{overall:.1%} of cells are missing. {complete:,} of {count(len(frame), 'row')} are complete."]
    left_out = [label for label in masks if shares[label] and label not in shown]
    if left_out:
        captions.append(f"{count(len(left_out), 'more column')} with fewer missing cells can be named in columns=.")

    def draw() -> Any:
        from ..charts.missingness import map_chart, panel_map_chart

        chart = panel_map_chart if gridded else map_chart
        return chart(table, {label: shares[label] for label in shown}, captions)

    return Figure(table, draw)


def _incomplete_frame(data: Any) -> pd.DataFrame:
    return data.contents.original if isinstance(data, MIData) else as_frame(data)


def _by_row(masks: dict[Hashable, Bools], n: int) -> pd.DataFrame:
    blocks = min(_MOST_BLOCKS, _TILES // len(masks))
    edges = np.unique(np.linspace(0, n, blocks + 1).astype(np.intp))
    firsts = edges[:-1]
    sizes = np.diff(edges)
    shares = {label: np.add.reduceat(mask, firsts, dtype=np.intp) / sizes for label, mask in masks.items()}
    return _tiles(shares, pd.DataFrame({"first": firsts, "last": edges[1:] - 1}))


def _times(frame: pd.DataFrame, unit: Hashable, time: Hashable) -> pd.Series:
    """A map needs no order, so names that have none are sorted as text."""
    try:
        return sortable_times(frame, unit, time)
    except MIError:
        return frame[time]


def _by_unit(frame: pd.DataFrame, unit: Hashable, time: Hashable, masks: dict[Hashable, Bools]) -> pd.DataFrame:
    most_times = min(_MOST_TIMES, int((_TILES / len(masks)) ** 0.5) + 5)
    times, time_names = _blocks(_times(frame, unit, time), most_times)
    most_units = min(_MOST_UNITS, max(_TILES // len(masks) // len(time_names), 1))
    units, unit_names = _blocks(frame[unit], most_units)
    tile = units * len(time_names) + times
    sizes = np.bincount(tile)
    used = np.flatnonzero(sizes)
    places = {
        "unit": pd.Categorical.from_codes(used // len(time_names), unit_names),
        "time": pd.Categorical.from_codes(used % len(time_names), time_names),
    }
    shares = {label: np.bincount(tile, mask)[used] / sizes[used] for label, mask in masks.items()}
    return _tiles(shares, pd.DataFrame(places))


def _blocks(series: pd.Series, most: int) -> tuple[Ints, list[str]]:
    """Each row's block of neighbouring values, and the blocks' names."""
    codes, values = pd.factorize(series, sort=True)
    size = math.ceil(len(values) / most)
    names = []
    for start in range(0, len(values), size):
        first = values[start]
        last = values[min(start + size, len(values)) - 1]
        names.append(as_text(first) if first == last else f"{as_text(first)} to {as_text(last)}")
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return codes // size, names


def _tiles(shares: dict[Hashable, Floats], places: pd.DataFrame) -> pd.DataFrame:
    parts = [places.assign(column=[label] * len(places), missing=missing) for label, missing in shares.items()]
    return pd.concat(parts, ignore_index=True)[["column", *places, "missing"]]


def missing_patterns(data: Any, top: int = 15) -> Figure:
    """Draw the sets of columns that are missing together, the most common first.

    Parameters
    ----------
    data : DataFrame or MIData
        The incomplete data, or their imputations.
    top : int, default 15
        The number of patterns to give, up to 100.

    Returns
    -------
    Figure
        ``.data`` has ``missing`` (a tuple of columns, empty for complete rows), ``rows`` and ``share``.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> patterns = mi.missing_patterns(mi.load_dataset("freetrade"), top=2).data
    >>> patterns["missing"].tolist(), patterns["rows"].tolist()
    ([(), ('tariff',)], [96, 52])
    """
    frame = _incomplete_frame(data)
    top = check_count("top", top)
    if top > _MOST_PATTERNS:
        raise MIError(f"top={top} patterns are too many to draw. Ask for {_MOST_PATTERNS} at most.")
    masks = {}
    for label, series in frame.items():
        mask = is_missing(series)
        if mask.any():
            masks[label] = mask
    patterns = _number_patterns(list(masks.values()), len(frame))
    sizes = np.bincount(patterns)
    common = np.argsort(-sizes, kind="stable")[:top]
    missing = []
    for pattern in common:
        row = int(np.argmax(patterns == pattern))
        missing.append(tuple(label for label, mask in masks.items() if mask[row]))
    table = pd.DataFrame({"missing": missing, "rows": sizes[common], "share": sizes[common] / len(frame)})
    caption = f"{count(sizes.size, 'pattern')} in {count(len(frame), 'row')}."
    if sizes.size > top:
        caption += f" The {top} most common hold {table['share'].sum():.1%} of them."

    def draw() -> Any:
        from ..charts.missingness import pattern_chart

        return pattern_chart(table, caption)

    return Figure(table, draw)


def _number_patterns(masks: Sequence[Bools], n: int) -> np.ndarray:
    """For each row, the number of its pattern, in order of first appearance."""
    patterns = np.zeros(n, np.int64)
    for first in range(0, len(masks), 32):  # The numbers so far fit in 31 bits, which leaves room for 32 columns more.
        bits = np.zeros(n, np.uint32)
        for place, mask in enumerate(masks[first : first + 32]):
            bits |= mask * np.uint32(1 << place)
        codes, _ = pd.factorize(patterns << 32 | bits)
        patterns = codes.astype(np.int64)
    return patterns
