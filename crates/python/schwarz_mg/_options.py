"""The keywords of each solver, for type checkers. They are named as the command's flags are."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._arguments import Matrix

GroupKey: TypeAlias = str | int
"""The name or the number of a group, or "all" for whatever no other covers."""
Scalar: TypeAlias = float | Callable[..., ArrayLike]
"""A number, or a function of one array for each coordinate."""
Components: TypeAlias = ArrayLike | Sequence[Scalar] | Callable[..., Sequence[ArrayLike]]
"""Several of those, or a function that returns several."""
ByGroup: TypeAlias = Scalar | Mapping[GroupKey, Scalar] | Mapping[str, Scalar]

Variant: TypeAlias = Literal[
    "as",
    "ras",
    "ash",
    "rash",
    "wras",
    "wash",
    "wrash",
    "multiplicative",
    "symmetric-multiplicative",
    "restricted-multiplicative",
]
Weights: TypeAlias = Literal["count", "smooth", "given"]
Precision: TypeAlias = Literal["f32", "f64"]


class MethodOptions(TypedDict, total=False):
    schwarz: Variant
    local: str
    cycle: Literal["v", "w", "f"]
    krylov: Literal["auto", "cg", "gmres", "bicgstab", "richardson"]
    rtol: float
    max_iterations: int
    restart: int
    side: Literal["left", "right"]


class SparseOptions(MethodOptions, total=False):
    subdomains: int | Matrix
    partitioner: Literal["metis", "level-sets", "rows"]
    partition: ArrayLike
    points: ArrayLike
    overlap: int
    weights: Weights
    local_matrix: Matrix
    block_size: int
    fields: ArrayLike
    coarse: Literal["none", "unity", "aggregation", "classical"] | Matrix
    coarse_mode: Literal["additive", "multiplicative"]
    near_null: ArrayLike
    null_space: ArrayLike
    smoothing_steps: int
    damping: float
    precision: Precision
    energy: Matrix


class EquationOptions(MethodOptions, total=False):
    diffusion: ByGroup
    tensor: Components | Mapping[GroupKey, Components] | Mapping[str, Components]
    reaction: ByGroup
    dirichlet: ByGroup
    neumann: ByGroup
    robin: Mapping[GroupKey, tuple[Scalar, Scalar]] | Mapping[str, tuple[Scalar, Scalar]]


class PoissonOptions(EquationOptions, total=False):
    weights: Weights
    overlap: int
    block: int
    smoothing_steps: int
    damping: float | Literal["auto"]
    chebyshev: float | Literal["fourth"]
    post_smoothing: Literal["same", "adjoint"]
    max_levels: int
    coarse_orders: Sequence[int]
    precision: Precision
    simd: str


class ConvectionOptions(EquationOptions, total=False):
    streamline: float | Literal["auto"]
    subdomains: int
