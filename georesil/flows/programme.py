"""A linear programme in HiGHS that grows by rows and columns and is solved again from its last basis."""

from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array

from georesil._arrays import Array, Floats, Ints
from georesil.errors import RunError

_DUAL, _PRIMAL = 1, 4
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # steepest-edge weights cost more to set up than they save
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
# Shifting costs and bounds at random guards against cycling, but it throws away most of a warm start.
_SHIFTS = ("dual_simplex_cost_perturbation_multiplier", "primal_simplex_bound_perturbation_multiplier")

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and values of part of a matrix. They are broadcast against each other."""


def matrix_of(shape: tuple[int, int], *parts: Entries) -> csc_array:
    """Return the sum of the parts."""
    spread: list[Any] = [np.broadcast_arrays(*part) for part in parts] or [[np.zeros(0)] * 3]
    rows, columns, values = (np.concatenate([part[i].ravel() for part in spread]) for i in range(3))
    places = (rows.astype(np.int32), columns.astype(np.int32))
    return coo_array((values.astype(float), places), shape=shape).tocsc()


class Basis:
    """The status of each column and row at an optimum: a start for programmes of the same shape."""

    def __init__(self, columns: Array, rows: Array) -> None:
        self.statuses = columns, rows

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        return Basis, self.statuses

    @cached_property
    def native(self) -> Any:
        """The basis as HiGHS takes it."""
        import highspy

        named = [highspy.HighsBasisStatus(code) for code in range(5)]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = ([named[code] for code in codes] for codes in self.statuses)
        basis.valid, basis.alien = True, False
        return basis


class Solution(NamedTuple):
    """An optimum, with the dual value of each row and the pivots that it took."""

    objective: float
    values: Floats
    duals: Floats
    pivots: int


class Programme:
    """Minimises `cost @ x` with `x` between the `bounds` and `matrix @ x` between the `limits`."""

    def __init__(
        self,
        matrix: csc_array,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        limits: tuple[Floats, Floats],
        basis: Basis | None = None,
    ) -> None:
        import highspy

        self._highs = cast(Any, highspy.Highs())  # its stubs lack the forms that take arrays
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self.rows, self.columns = matrix.shape
        head = (self.columns, self.rows, matrix.nnz, 1, 1, 0.0)  # by column, minimise, no constant
        continuous = np.zeros(self.columns, np.int32)
        self._check(self._highs.passModel(*head, cost, *bounds, *limits, *_packed(matrix), continuous))
        if basis is not None and self.columns:
            self._check(self._highs.setBasis(basis.native))

    def add_columns(self, cost: Floats, lower: ArrayLike, upper: ArrayLike, *parts: Entries) -> Ints:
        """Add columns and return their numbers. In `parts` they count from 0."""
        count = len(cost)
        matrix = matrix_of((self.rows, count), *parts)
        bounds = (np.full(count, bound, float) for bound in (lower, upper))
        self._check(self._highs.addCols(count, cost, *bounds, matrix.nnz, *_packed(matrix)))
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add_rows(self, lower: ArrayLike, upper: Floats, *parts: Entries) -> Ints:
        """Add rows and return their numbers, in the shape of `upper`. In `parts` they count from 0."""
        count = upper.size
        matrix = matrix_of((self.columns, count), *((column, row, value) for row, column, value in parts))
        limits = (np.full(upper.shape, limit, float).ravel() for limit in (lower, upper))
        self._check(self._highs.addRows(count, *limits, matrix.nnz, *_packed(matrix)))
        self.rows += count
        return np.arange(self.rows - count, self.rows).reshape(upper.shape)

    def solve(self, *, still_feasible: bool = False) -> Solution:
        """Return the optimum. `still_feasible` says that only columns were added since the last one."""
        import highspy

        status = self._run(_PRIMAL if still_feasible else _DUAL, 0.0, 1000 + 2 * (self.rows + self.columns))
        done = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty
        if status not in done:
            self._highs.clearSolver()
            status = self._run(_DUAL, 1.0, 2**31 - 1)
        if status not in done:
            raise _failure(f"ended with '{self._highs.modelStatusToString(status)}'")
        found, info = self._highs.getSolution(), self._highs.getInfo()
        values, duals = np.array(found.col_value), np.array(found.row_dual)
        return Solution(info.objective_function_value, values, duals, info.simplex_iteration_count)

    def _run(self, strategy: int, shifts: float, pivots: int) -> Any:
        options = {"simplex_strategy": strategy, "simplex_iteration_limit": pivots}
        for name, value in (options | dict.fromkeys(_SHIFTS, shifts)).items():
            self._highs.setOptionValue(name, value)
        self._highs.run()
        if self._highs.getModelStatus().name == "kNotset":
            self._highs.setOptionValue("threads", 0)  # other code in this thread has fixed their number
            self._highs.run()
        return self._highs.getModelStatus()

    def basis(self) -> Basis:
        """Return the basis of the last optimum."""
        found = self._highs.getBasis()
        statuses = (found.col_status, found.row_status)
        return Basis(*(np.array([status.value for status in part], np.int8) for part in statuses))

    @staticmethod
    def _check(status: Any) -> None:
        if status.name == "kError":
            raise _failure("refused the model")


def _packed(matrix: csc_array) -> tuple[Array, Array, Floats]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _failure(what: str) -> RunError:
    return RunError(
        f"The flow model could not be solved: HiGHS {what}. Look for capacities, costs or values that are "
        "many powers of ten apart, and leave out a capacity that stands for 'no limit'."
    )
