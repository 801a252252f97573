"""Coefficients, sources and conditions, from numbers and from functions of position."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._arguments import Reals, contiguous
from ._mesh import group_key
from ._options import GroupKey


class Given(NamedTuple):
    components: Sequence[float]
    """Those of a constant or, with a function, of a value that it may have."""
    function: Callable[[Reals], Reals] | None = None
    """From three rows of coordinates to a row of components for each point."""


class Terms(NamedTuple):
    diffusion: list[tuple[GroupKey, Given]]
    tensor: list[tuple[GroupKey, Given]]
    reaction: list[tuple[GroupKey, Given]]
    source: list[tuple[GroupKey, Given]]
    dirichlet: list[tuple[GroupKey, Given]]
    neumann: list[tuple[GroupKey, Given]]
    robin: list[tuple[GroupKey, Given, Given]]


def _at_points(name: str, value: Any, count: int) -> Reals:
    array = contiguous(name, value)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number for each of {count} points: {array.shape}")
    return np.broadcast_to(array, count)


def _given(
    name: str, value: Any, axes: int, places: Sequence[int], placeholder: Sequence[float]
) -> Given:
    """For a sequence whose entries go to these `places`, or for a function that returns one."""

    def checked(entries: Any) -> Sequence[Any]:
        if not hasattr(entries, "__len__") or len(entries) != len(places):
            raise ValueError(f"{name} must have {len(places)} components on this mesh")
        return list(entries)

    def table(entries: Sequence[Any], count: int) -> Reals:
        values = np.zeros((count, len(placeholder)))
        for place, entry in zip(places, entries, strict=True):
            values[:, place] = _at_points(name, entry, count)
        return values

    def evaluate(rows: Reals) -> Reals:
        if callable(value):
            return table(checked(value(*rows[:axes])), rows.shape[1])
        # Each gets its own copy, which it may overwrite.
        entries = [entry(*rows[:axes].copy()) if callable(entry) else entry for entry in value]
        return table(entries, rows.shape[1])

    if callable(value) or any(map(callable, checked(value))):
        return Given(placeholder, evaluate)
    return Given(table(value, 1)[0].tolist())


def scalar(name: str, value: Any, axes: int) -> Given:
    if not callable(value) and contiguous(name, value).ndim:
        raise TypeError(f"{name} must be a number, or a function of {axes} arrays of coordinates")
    return _given(name, (lambda *at: [value(*at)]) if callable(value) else [value], axes, [0], [1])


def vector(name: str, value: Any, axes: int) -> Given:
    return _given(name, value, axes, range(axes), [0, 0, 0])


def tensor(name: str, value: Any, axes: int) -> Given:
    if isinstance(value, np.ndarray | list | tuple) and all(np.ndim(row) == 1 for row in value):
        matrix = contiguous(name, value)
        if matrix.shape != (axes, axes) or not np.allclose(matrix, matrix.T, rtol=1e-12, atol=0):
            raise ValueError(f"{name} must be a symmetric matrix of {axes} rows on this mesh")
        value = matrix[np.triu_indices(axes)]
    return _given(name, value, axes, [0, 1, 3] if axes == 2 else range(6), [1, 0, 0, 1, 0, 1])


def _items(value: Any) -> list[tuple[GroupKey, Any]]:
    if isinstance(value, Mapping):
        return [(group_key(key), entry) for key, entry in value.items()]
    return [] if value is None else [("all", value)]


def by_group(
    name: str, value: Any, axes: int, read: Callable[[str, Any, int], Given] = scalar
) -> list[tuple[GroupKey, Given]]:
    return [(key, read(name, entry, axes)) for key, entry in _items(value)]


def take_terms(options: dict[str, Any], axes: int) -> Terms:
    """Takes out the options that state the equation."""

    def take(name: str) -> list[tuple[GroupKey, Given]]:
        return by_group(name, options.pop(name, None), axes)

    def robin(key: GroupKey, pair: Any) -> tuple[GroupKey, Given, Given]:
        if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
            raise TypeError(f"robin must have a pair (alpha, g) for {key!r}")
        return key, scalar("alpha", pair[0], axes), scalar("robin", pair[1], axes)

    scalars, tensors = (dict(_items(options.get(name))) for name in ("diffusion", "tensor"))
    if both := scalars.keys() & tensors.keys():
        raise ValueError(f"{both.pop()!r} has a diffusion and a tensor, and can have only one")
    return Terms(
        diffusion=take("diffusion"),
        tensor=by_group("tensor", options.pop("tensor", None), axes, tensor),
        reaction=take("reaction"),
        source=[],
        dirichlet=take("dirichlet"),
        neumann=take("neumann"),
        robin=[robin(key, pair) for key, pair in _items(options.pop("robin", None))],
    )


def with_source(terms: Terms, source: Any, axes: int) -> tuple[Terms, Given]:
    """Sources by region join the terms. Any other is left for the solve."""
    if isinstance(source, Mapping):
        return terms._replace(source=by_group("the source", source, axes)), Given([0])
    return terms, scalar("the source", source, axes)
