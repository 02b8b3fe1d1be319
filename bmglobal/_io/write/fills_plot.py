"""Draw a model's fills among the observed values, with their intervals, for a few series.

Along an ordered axis a series runs in that order. Otherwise it is a column, sorted by value. Of a
long series, only the stretch that shows the most of both its holes and its entries is drawn.
"""

from typing import TYPE_CHECKING

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices, Mask
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations
from bmglobal._validation.order import Order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_SERIES, _ACROSS = 6, 3
_MOST_POINTS = 2000  # of each kind, in one series
_LONGEST_STRETCH = 300
_LONGEST_LABEL = 30


class FillsPlot:
    """``series`` lists those that are drawn, which have many holes and many values."""

    def __init__(self, result: CompletionResult, data: Observations, level: float) -> None:
        self._result, self._data, self._level = result, data, level
        labels, priors = (data.row_labels, data.col_labels), result._predictor.priors
        orders = [Order.of(labels[side], data.shape[side]) for side in (ROWS, COLUMNS)]
        ordered = [side for side in (COLUMNS, ROWS) if orders[side].is_time]
        ordered += [side for side in (COLUMNS, ROWS) if priors[side].positions is not None]
        self._along = ordered[0] if ordered else ROWS
        self._positions = orders[self._along].positions if ordered else None
        counts = data._counts(1 - self._along)
        is_drawn = (counts > 0) & (counts < data.shape[self._along])
        if self._along == ROWS:
            is_drawn &= ~result._predictor.flag_columns[: len(counts)]
        # A series that is nearly all holes would show little to compare its fills with.
        shown = np.minimum(counts, data.shape[self._along] - counts) * is_drawn
        self.series = np.sort(
            np.argsort(-shown, kind="stable")[: min(_MOST_SERIES, is_drawn.sum())]
        )

    @property
    def height(self) -> int:
        """The number of rows of panels."""
        return -(-len(self.series) // _ACROSS)

    def draw(self, figure: "SubFigure") -> None:
        panels = np.ravel(figure.subplots(self.height, min(_ACROSS, len(self.series))))
        for axes, series in zip(panels, self.series.tolist(), strict=False):
            self._draw_series(axes, series)
        for axes in panels[len(self.series) :]:
            axes.remove()
        handles = {
            label: handle
            for axes in panels[: len(self.series)]
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, frameon=False)

    def _draw_series(self, axes: "Axes", series: int) -> None:
        data, predictor, along = self._data, self._result._predictor, self._along
        places = np.arange(data.shape[along], dtype=np.int32)
        own = (data.rows, data.cols)[1 - along] == series
        values = np.full(len(places), np.nan)
        values[(data.rows, data.cols)[along][own]] = data.values[own]
        cells = self._cells(places, series)
        is_left_out = np.zeros(len(places), bool)
        if (left_out := self._result._left_out) is not None:
            faults = left_out["rows"], left_out["cols"]
            is_left_out[faults[along][faults[1 - along] == series]] = True
        is_shown = self._stretch(np.isnan(values))
        seen = _thinned(np.flatnonzero(is_shown & ~np.isnan(values) & ~is_left_out))
        holes = _thinned(
            np.flatnonzero(is_shown & np.isnan(values) & ~predictor.is_unfillable(*cells))
        )
        cells = self._cells(holes, series)
        values[holes] = self._result._as_data(self._result._at(*cells))
        x = self._x(axes, values, np.append(seen, holes))

        style = ".-" if self._positions is not None else "."
        line = np.full(len(x), np.nan)  # It breaks at each hole.
        line[seen] = values[seen]
        drawn = np.append(seen, holes)[np.argsort(x[np.append(seen, holes)])]
        axes.plot(x[drawn], line[drawn], style, color="0.35", ms=3, lw=0.7, label="observed")
        if self._result._error_model is not None:
            low, high = map(self._result._as_data, predictor.interval(*cells, self._level))
            label = f"{100 * self._level:g} % interval"
            axes.vlines(x[holes], low, high, "C1", alpha=0.35, linewidth=1.5, label=label)
        axes.plot(x[holes], values[holes], "o", color="C3", ms=3, label="filled")
        if self._positions is not None:
            for at in x[is_left_out & is_shown]:
                axes.axvline(at, color="C0", linestyle=":", label="left out")
        if self._result.scale == "log" and values[seen].max() > 30 * values[seen].min():
            axes.set_yscale("log")
        part = f" ({is_shown.sum()} of {len(is_shown):,} times)" * (not is_shown.all())
        axes.set_title(self._name(1 - along, series) + part, parse_math=False)
        axes.grid(alpha=0.3)

    def _stretch(self, is_hole: Mask) -> Mask:
        if self._positions is None or len(is_hole) <= _LONGEST_STRETCH:
            return np.ones(len(is_hole), bool)
        rising, is_shown = np.argsort(self._positions), np.zeros(len(is_hole), bool)
        counts = np.convolve(is_hole[rising], np.ones(_LONGEST_STRETCH), "valid")
        scores = np.minimum(2 * counts, _LONGEST_STRETCH - counts)
        # The middle of the first run of best stretches has its holes in the middle.
        best = np.flatnonzero(scores == scores.max())
        first = best[np.count_nonzero(best - best[0] == np.arange(len(best))) // 2]
        is_shown[rising[first : first + _LONGEST_STRETCH]] = True
        return is_shown

    def _x(self, axes: "Axes", values: Floats, drawn: Indices) -> Floats:
        """Return where each place of a series is drawn, and label that axis."""
        if self._positions is None:
            ranks = np.full(len(values), np.nan)
            ranks[drawn[np.argsort(values[drawn], kind="stable")]] = np.linspace(0, 100, len(drawn))
            axes.set_xlabel("percentile in the column")
            return ranks
        rising = drawn[np.argsort(self._positions[drawn])]
        ticks = np.unique(rising[np.linspace(0, len(rising) - 1, 5).round().astype(int)])
        names = [self._name(self._along, tick, is_tick=True) for tick in ticks.tolist()]
        axes.set_xticks(self._positions[ticks], names, rotation=20, ha="right", parse_math=False)
        return self._positions

    def _cells(self, places: Indices, series: int) -> tuple[Indices, Indices]:
        pair = places, np.full(len(places), series, np.int32)
        return pair if self._along == ROWS else (pair[1], pair[0])

    def _name(self, side: int, place: int, is_tick: bool = False) -> str:
        labels = (self._data.row_labels, self._data.col_labels)[side]
        if labels is None:
            return str(place) if is_tick else f"{('row', 'column')[side]} {place}"
        text = ids.as_text(labels[place]).removesuffix(" 00:00:00")[:_LONGEST_LABEL]
        return "".join(letter if letter.isprintable() else " " for letter in text)


def _thinned(places: np.ndarray) -> Indices:
    return places[:: 1 + len(places) // _MOST_POINTS].astype(np.int32)
