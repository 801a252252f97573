"""The solver for any sparse matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from . import _arguments, _native
from ._arguments import Array, CompressedRows, Matrix, compressed_rows, contiguous, numbers, words
from ._options import SparseOptions
from ._reports import Level, NotConverged, Report, described, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _columns(name: str, value: ArrayLike, rows: int) -> Array:
    array = numbers(name, value)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} must have the shape ({rows},) or ({rows}, k), not {array.shape}")
    return array if array.ndim == 2 else array[:, None]


def _take_arrays(options: dict[str, Any], rows: int, dtype: DTypeLike) -> dict[str, object]:
    """Takes out the options that are no words."""

    def matrix(name: str, dtype: DTypeLike) -> CompressedRows | None:
        return compressed_rows(name, options.pop(name), dtype) if name in options else None

    def is_matrix(name: str) -> bool:
        return sp.issparse(options.get(name)) or np.ndim(options.get(name, 0)) == 2

    def vectors(name: str) -> Array | None:
        if name not in options:
            return None
        return contiguous(name, _columns(name, options.pop(name), rows).T, dtype)

    def marks(name: str) -> list[int] | None:
        if name not in options:
            return None
        return list(_arguments.indices(name, options.pop(name)).ravel().tolist())

    if "partition" in options and "subdomains" in options:
        raise ValueError("give a partition or subdomains, and not both")
    if "points" in options and ("partition" in options or is_matrix("subdomains")):
        raise ValueError("points cannot apply to subdomains that are given")
    fields = marks("fields")
    if fields and max(fields) > 1:
        raise ValueError(f"the fields are 0 and 1, and there is no field {max(fields)}")
    return {
        "points": _arguments.points("points", options.pop("points"), 1, 2, 3)
        if "points" in options
        else None,
        "partition": marks("partition"),
        "sets": matrix("subdomains", np.float64) if is_matrix("subdomains") else None,
        "fields": None if fields is None else [field == 1 for field in fields],
        "local_matrix": matrix("local_matrix", dtype),
        "prolongation": matrix("coarse", dtype) if is_matrix("coarse") else None,
        "energy": matrix("energy", dtype),
        "near_null": vectors("near_null"),
        "null_space": vectors("null_space"),
    }


class SparseSolver:
    """A solver of `A x = b`, set up for any number of solves. Printing it shows its levels.

    `A` is square, real or complex, in any of SciPy's formats. It is copied, and never changed.
    Whatever is not given is chosen from it.

    The options are the flags of `schwarz-mg solve`: `subdomains`, `partitioner`, `overlap`,
    `schwarz`, `weights`, `local`, `block_size`, `coarse`, `coarse_mode`, `smoothing_steps`,
    `cycle`, `damping`, `precision`, `krylov`, `rtol`, `max_iterations`, `restart` and `side`.
    These take the place of its files:

    points
        A row for each node. They give a solid's rigid motions or, with `subdomains`, are bisected.
    near_null, null_space
        Columns that the matrix nearly or wholly annihilates.
    fields
        0 or 1 for each unknown of a saddle point.
    partition
        A part number for each unknown or node.
    subdomains, coarse
        As matrices: the weights of each subdomain, or a prolongation, column by column.
    local_matrix, energy
        The matrix of the local problems, and that of the norm for GMRES.

    Bad input raises `ValueError` or `TypeError`.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    """`float64` or `complex128`."""
    report: Report | None
    """That of the latest solve, or of its worst column."""

    def __init__(self, A: Matrix, **options: Unpack[SparseOptions]) -> None:
        rows = compressed_rows("the matrix", A)
        if rows.shape[0] != rows.width:
            raise ValueError(f"the matrix must be square, not of the shape {rows.shape}")
        self.shape, self.dtype, self.report = rows.shape, rows.data.dtype, None
        given = {name: value for name, value in options.items() if value is not None}
        self._stopping = words({name: given.pop(name, None) for name in ("rtol", "max_iterations")})
        _native.SparseSolver.check_stopping(self._stopping)
        arrays = _take_arrays(given, rows.width, self.dtype)
        self._native = _native.SparseSolver(rows, words(given), arrays)
        self._told: set[str] = set()
        warn(self._native.warnings(), self._told)

    def solve(
        self,
        b: ArrayLike,
        guess: ArrayLike | None = None,
        *,
        rtol: float | None = None,
        max_iterations: int | None = None,
    ) -> Array:
        """Returns the solution for a vector `b`, or for each of its columns, in a new array.

        It starts from the `guess` or from zero, and stops when the recomputed `|b - A x|` is at
        most `rtol |b|`, by default 1e-8. Falling short raises `NotConverged`.
        """
        stopping = self._stopping | words({"rtol": rtol, "max_iterations": max_iterations})
        b, self.report = numbers("b", b), None
        rhs = _columns("b", b, self.shape[0])
        start = np.zeros(rhs.shape) if guess is None else _columns("guess", guess, len(rhs))
        if start.shape != rhs.shape:
            raise ValueError(f"the guess has {start.shape[1]} columns, and b has {rhs.shape[1]}")
        is_split = self.dtype.kind != "c" and "c" in (rhs.dtype.kind, start.dtype.kind)
        if is_split:
            rhs, start = np.hstack([rhs.real, rhs.imag]), np.hstack([start.real, start.imag])
        x = start.T.astype(self.dtype, order="C", copy=guess is not None)
        reports = []
        for column, solution in zip(contiguous("b", rhs.T, self.dtype), x, strict=True):
            reports.append(Report(**self._native.solve(column, solution, stopping)))
            warn(self._native.warnings(), self._told)
        self.report = max(reports, key=lambda it: (not it.converged, it.iterations), default=None)
        if is_split:
            x = x[: len(x) // 2] + 1j * x[len(x) // 2 :]
        failed = sorted({at % len(x) for at, report in enumerate(reports) if not report.converged})
        x = x.T.reshape(b.shape)
        if self.report and failed:
            where = f"in the columns {failed}: " if b.ndim == 2 else ""
            raise NotConverged(where + self.report.message, self.report, x)
        return x

    def update_values(self, A: Matrix) -> None:
        """Replaces the matrix by one with the same pattern, and keeps the structure of the levels.

        If it is refused, the solver still has the old one. Ctrl-C waits for the update to end.
        """
        self._native.update_values(compressed_rows("the matrix", A, self.dtype))
        warn(self._native.warnings(), self._told)

    def aspreconditioner(self) -> LinearOperator:
        """The preconditioner, as the `M` of SciPy's iterations.

        On a large matrix it rounds to single precision. Under `gmres`, and for tolerances near
        rounding, build the solver with `precision="f64"`, which makes it a fixed linear map.
        """
        if not self._native.has_preconditioner():
            raise ValueError(
                "there is no preconditioner, since the rows were permuted to fill a diagonal with "
                "zeros; use solve"
            )
        return _arguments.linear_operator(
            self.shape[0], self.dtype, self._native.precondition, self._native.precondition_adjoint
        )

    @property
    def levels(self) -> list[Level]:
        """Those of the preconditioner, finest first."""
        return [Level(**fields) for fields in self._native.levels()]

    def __repr__(self) -> str:
        heading = f"SparseSolver for {self.shape[0]} unknowns: {self._native.survey()}"
        return described(heading, self.levels)


def solve(
    A: Matrix, b: ArrayLike, guess: ArrayLike | None = None, **options: Unpack[SparseOptions]
) -> Array:
    """Returns the solution of `A x = b`. It is `SparseSolver(A, **options).solve(b, guess)`."""
    return SparseSolver(A, **options).solve(b, guess)
