"""Brings arrays, matrices and options into the one form that the compiled part takes."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

Matrix: TypeAlias = Any
"""Any of SciPy's sparse arrays or matrices, or a dense array."""
Array: TypeAlias = NDArray[Any]
Reals: TypeAlias = NDArray[np.float64]

_LARGEST_COUNT = 2**63 - 1
_OUR_NAMES = {
    "B": "near_null",
    "accel": "krylov",
    "coefficient": "diffusion",
    "maxiter": "max_iterations",
    "tol": "rtol",
    "x0": "guess",
}
"""For keywords of SciPy, PyAMG and the command."""


def count(name: str, value: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not 0 <= number <= _LARGEST_COUNT:
        raise ValueError(f"{name} must be from 0 to 2**63 - 1, not {value}")
    return number


def numbers(name: str, value: ArrayLike) -> Array:
    """As an array of any real or complex type, which may share the caller's memory."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    given: Any = value
    array = np.asarray(given.toarray() if sp.issparse(given) else given)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be numbers, not {type(value).__name__} of {array.dtype}")
    return array


def contiguous(name: str, value: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    array = numbers(name, value)
    if array.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise TypeError(f"{name} must be real, not {array.dtype}")
    return np.require(array, dtype, ["C", "A"])


def indices(name: str, value: ArrayLike) -> NDArray[np.uintp]:
    array = numbers(name, value)
    if array.size and array.dtype.kind not in "biu":
        raise TypeError(f"{name} must be whole numbers, not {array.dtype}")
    if array.size and array.min() < 0:
        raise ValueError(f"{name} must not be negative, as {array.min()} is")
    return contiguous(name, array, np.uintp)


def points(name: str, value: ArrayLike, *axes: int) -> Reals:
    """Rows of three coordinates, from an array whose last axis has one of these lengths."""
    array = contiguous(name, value)
    if array.shape == (0,):
        return np.zeros((0, 3))
    if array.ndim == 0 or array.shape[-1] not in axes:
        allowed = " or ".join(map(str, axes))
        raise ValueError(f"{name} must have {allowed} coordinates on the last axis: {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"a coordinate of {name} is not finite")
    rows = array.reshape(-1, array.shape[-1])
    return contiguous(name, np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])]))


def words(options: Mapping[str, object]) -> dict[str, str]:
    """The values as the command would get them. `None` is no value."""

    def word(name: str, value: Any) -> str:
        if name in _OUR_NAMES:
            raise TypeError(f"there is no option {name}; use {_OUR_NAMES[name]}")
        if np.ndim(value) == 0:
            return str(value).lower()
        if name != "coarse_orders":
            raise TypeError(f"{name} cannot be an array of the shape {np.shape(value)}")
        return ",".join(map(str, value))

    return {name: word(name, value) for name, value in options.items() if value is not None}


class CompressedRows(NamedTuple):
    width: int
    indptr: Array
    indices: Array
    data: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.width


def _by_rows(matrix: Matrix, dtype: DTypeLike) -> Matrix:
    """SciPy's conversions trust the indices, sum in the given type, and may change their input."""
    if matrix.format == "coo":
        data = matrix.data.astype(dtype)
        return sp.coo_matrix((data, (matrix.row, matrix.col)), matrix.shape).tocsr()
    if matrix.format in ("csc", "bsr"):
        make = sp.csc_matrix if matrix.format == "csc" else sp.bsr_matrix
        matrix = make((matrix.data.astype(dtype), matrix.indices, matrix.indptr), matrix.shape)
        matrix.check_format(full_check=True)
    return matrix.tocsr()


def compressed_rows(name: str, matrix: Matrix, dtype: DTypeLike | None = None) -> CompressedRows:
    """In double precision: complex if the `dtype` is or, without one, if the matrix is."""
    if isinstance(matrix, LinearOperator):
        raise TypeError(f"{name} must have entries, which a LinearOperator has not")
    if not sp.issparse(matrix):
        matrix = numbers(name, matrix)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two axes, not the shape {matrix.shape}")
    is_complex = matrix.dtype.kind == "c"
    if dtype is None:
        dtype = np.complex128 if is_complex else np.float64
    if is_complex and np.dtype(dtype).kind != "c":
        raise TypeError(f"{name} must be real, as the solver's matrix is")
    rows = _by_rows(matrix, dtype) if sp.issparse(matrix) else sp.csr_matrix(matrix.astype(dtype))
    if len(rows.indptr) != rows.shape[0] + 1:
        raise ValueError(f"{name} has {len(rows.indptr)} row starts for {rows.shape[0]} rows")
    index = np.int32 if rows.indptr.dtype == rows.indices.dtype == np.int32 else np.int64
    stored = slice(max(rows.indptr[-1], 0))
    return CompressedRows(
        rows.shape[1],
        contiguous(name, rows.indptr, index),
        contiguous(name, rows.indices[stored], index),
        contiguous(name, rows.data[stored], dtype),
    )


def linear_operator(
    size: int,
    dtype: DTypeLike,
    forward: Callable[[Array], Array],
    adjoint: Callable[[Array], Array],
) -> LinearOperator:
    def product(apply: Callable[[Array], Array]) -> Callable[[ArrayLike], Array]:
        def of(vector: ArrayLike) -> Array:
            x = numbers("the vector", vector).ravel()
            if x.dtype.kind == "c" and np.dtype(dtype).kind != "c":
                return of(x.real) + 1j * of(x.imag)
            if not np.isfinite(x).all():
                raise ValueError("an entry of the vector is not finite")
            return apply(contiguous("the vector", x, dtype))

        return of

    return LinearOperator((size, size), product(forward), product(adjoint), dtype=dtype)
