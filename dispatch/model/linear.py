"""A linear or mixed-integer program, built from whole arrays at a time and solved by HiGHS."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dispatch.modes import THOROUGH, SearchLimits
from settlement.errors import Refused

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = NDArray[np.int64]  # of variables or of rows, in any shape

_OPTIONS: dict[str, float] = {
    "output_flag": False,
    "threads": 1,
    # The relaxation is nearly whole, so these cost several times what the search itself does.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Term(NamedTuple):
    """Variables in the shape of the rows, or with one more axis, along which they are summed."""

    variables: Places
    times: ArrayLike = 1


@dataclass(frozen=True)
class Optimum:
    values: Floats
    shadow_prices: Floats  # of a linear program: the cost of raising a row's bounds by one
    cost: float
    gap: float  # of a mixed-integer one: the share by which the cost may be above the least
    is_timed_out: bool


class Program:
    def __init__(self) -> None:
        self._columns: list[tuple[Floats, Floats, Floats, Mask]] = []
        self._bounds: list[tuple[Floats, Floats]] = []
        self._entries: list[tuple[Places, Places, Floats]] = []
        self._column_count = self._row_count = 0

    def variables(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0, whole: ArrayLike = False) -> Places:
        low, high, price, is_whole = np.broadcast_arrays(lower, upper, cost, whole)
        self._columns.append((_flat(low), _flat(high), _flat(price), is_whole.ravel().astype(bool)))
        first, self._column_count = self._column_count, self._column_count + low.size
        return np.arange(first, self._column_count).reshape(low.shape)

    def require(self, *terms: Term, lower: ArrayLike = -inf, upper: ArrayLike = inf, where: ArrayLike = True) -> Places:
        """A row in each place of the first term, whose terms add up to within the bounds. Elsewhere its place is -1."""
        shape = terms[0].variables.shape
        wanted = np.broadcast_to(where, shape).astype(bool)
        rows = np.full(shape, -1, np.int64)
        first, self._row_count = self._row_count, self._row_count + int(wanted.sum())
        rows[wanted] = np.arange(first, self._row_count)
        low, high = (_flat(np.broadcast_to(bound, shape)[wanted]) for bound in (lower, upper))
        self._bounds.append((low, high))
        for term in terms:
            self.add(rows if term.variables.ndim == rows.ndim else rows[..., None], term)
        return rows

    def add(self, rows: Places, term: Term) -> None:
        row, column, times = (each.ravel() for each in np.broadcast_arrays(rows, term.variables, term.times))
        kept = (row >= 0) & (times != 0)
        self._entries.append((row[kept], column[kept], times[kept].astype(np.float64)))

    def solve(self, limits: SearchLimits = THOROUGH) -> Optimum | None:
        """None if a limit came before any answer was found."""
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        ends = {"time_limit": float(limits.seconds), "mip_rel_gap": limits.gap, "mip_max_nodes": limits.nodes}
        for name, value in (_OPTIONS | ends).items():
            highs.setOptionValue(name, value)
        model, whole = self._model()
        highs.passModel(model)
        highs.run()
        needs_search = len(whole) > 0 and not _is_solved_whole(highs, whole)  # most relaxations are whole already
        if needs_search:
            highs.setOptionValue("time_limit", max(limits.seconds - highs.getRunTime(), 0.0))
            highs.clearSolver()
            highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), highspy.HighsVarType.kInteger))
            highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        is_timed_out = status == highspy.HighsModelStatus.kTimeLimit
        is_cut_short = is_timed_out or status == highspy.HighsModelStatus.kSolutionLimit
        if is_cut_short and info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        if status != highspy.HighsModelStatus.kOptimal and not is_cut_short:
            found = highs.modelStatusToString(status).lower()
            raise Refused(f"the solver found no answer ({found}); look for a megawatt figure or price far out of scale")
        solution, gap = highs.getSolution(), info.mip_gap if needs_search else 0
        values, shadow_prices = np.array(solution.col_value), np.array(solution.row_dual)
        return Optimum(values, shadow_prices, info.objective_function_value, gap, is_timed_out)

    def _model(self) -> tuple[Any, Places]:
        """As a linear program, and the variables that must be whole."""
        lower, upper, cost, whole = map(np.concatenate, zip(*self._columns, strict=True))
        rows, columns, times = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(columns, kind="stable")
        model: Any = highspy.HighsLp()
        model.num_col_, model.num_row_ = self._column_count, self._row_count
        model.col_lower_, model.col_upper_, model.col_cost_ = lower, upper, cost
        model.row_lower_, model.row_upper_ = map(np.concatenate, zip(*self._bounds, strict=True))
        model.a_matrix_.start_ = np.searchsorted(columns[order], np.arange(self._column_count + 1)).tolist()
        model.a_matrix_.index_, model.a_matrix_.value_ = rows[order].tolist(), times[order].tolist()
        return model, np.flatnonzero(whole)


def _is_solved_whole(highs: Any, whole: Places) -> bool:
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return False
    values = np.array(highs.getSolution().col_value)[whole]
    return bool(abs(values - values.round()).max() < 1e-7)


def _flat(values: NDArray[Any]) -> Floats:
    return values.astype(np.float64).ravel()
