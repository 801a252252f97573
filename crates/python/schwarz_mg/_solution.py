"""Functions on a mesh: solutions and eigenmodes."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Reals
from ._mesh import group_key
from ._options import GroupKey, Scalar
from ._reports import Adaptation, Inaccurate, NotConverged, Report, warn
from ._terms import scalar


class Nodes(NamedTuple):
    """A solution at every node, those with Dirichlet conditions too."""

    points: Reals
    values: Reals


class ErrorNorms(NamedTuple):
    """The largest difference from a function at a node, and the L² norm of the difference."""

    max: float
    l2: float


class _Result:
    error_estimate: float | None = None
    """With an accuracy, the estimate of the largest relative error among what it holds for."""
    adaptation: Adaptation | None = None
    """With an accuracy, what it has chosen."""

    def __init__(self, native: _native.Solution | _native.Modes, axes: int) -> None:
        self._axes = axes
        if fields := native.adaptation():
            self.error_estimate = fields.pop("error_estimate")
            self.adaptation = Adaptation(**fields)

    def _rows(self, points: ArrayLike) -> Reals:
        return _arguments.points("the points", points, self._axes)


def _shape_of_values(points: ArrayLike) -> tuple[int, ...]:
    return np.shape(points)[:-1] if np.shape(points) != (0,) else (0,)


class Solution(_Result):
    """The solution of a differential equation. Call it to get its values at any points."""

    report: Report
    """How the iteration went."""
    integral: float
    """That over the mesh."""

    def __init__(self, native: _native.Solution, axes: int, terms: object) -> None:
        """Only solvers make one."""
        super().__init__(native, axes)
        # Fluxes call the functions of the terms, which the compiled part does not keep alive.
        self._native, self._terms = native, terms
        self.report, self.integral = Report(**native.report()), native.integral()

    def __call__(self, points: ArrayLike) -> Reals:
        """The values at points, whose coordinates lie along the last axis."""
        return self._native.values_at(self._rows(points)).reshape(_shape_of_values(points))[()]

    def gradient(self, points: ArrayLike) -> Reals:
        """The gradients there. Where elements meet, it is that of one of them."""
        rows = self._native.gradients_at(self._rows(points))
        return rows[:, : self._axes].reshape(np.shape(points))

    @property
    def values(self) -> Reals:
        """Those at the solver's `points`, as a guess has them. `nodes` has all, with positions."""
        return self._native.values()

    @property
    def energy(self) -> float:
        """The integral of `k grad u · grad u + c u²`."""
        return self._native.energy()

    def flux(self, group: GroupKey) -> float:
        """The integral of `k du/dn` over a group, outward. All fluxes balance the source."""
        return self._native.flux(group_key(group))

    def error(self, exact: Scalar) -> ErrorNorms:
        """The distance from a function."""
        return ErrorNorms(**self._native.error(scalar("exact", exact, self._axes)))

    def nodes(self) -> Nodes:
        """Every node with its value."""
        fields = self._native.nodes()
        return Nodes(fields["points"][:, : self._axes], fields["values"])

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Writes it for ParaView, with the point fields `u` and `grad_u`."""
        self._native.write_vtu(path)

    def write_svg(self, path: str | os.PathLike[str], *, show_elements: bool = False) -> None:
        """Draws a two-dimensional solution."""
        self._native.write_svg(path, show_elements)

    def __repr__(self) -> str:
        return f"Solution with the integral {self.integral!r}; {self.report}"


def accepted(native: _native.Solution, mesh: _native.Mesh, terms: object) -> Solution:
    """The solution, unless it has fallen short."""
    solution = Solution(native, mesh.coordinate_count(), terms)
    warn(native.warnings(), set(mesh.warnings()))
    if native.shortfall is not None:
        raise Inaccurate(native.shortfall, solution.error_estimate or np.inf, solution)
    if not solution.report.converged:
        raise NotConverged(solution.report.message, solution.report, solution)
    return solution


class Modes(_Result):
    """The least eigenvalues, and their functions, whose squares have the integral 1."""

    eigenvalues: Reals
    """Rising. A repeated one is listed once for each of its functions."""
    iterations: int
    residual: float
    """The largest relative one. The eigenvalues are about its square from the discrete ones."""

    def __init__(self, native: _native.Modes, axes: int) -> None:
        """Only `Poisson.modes` makes them."""
        super().__init__(native, axes)
        self._native, self.eigenvalues = native, native.eigenvalues()
        self.iterations, self.residual = native.iterations(), native.residual()

    def __call__(self, points: ArrayLike) -> Reals:
        """The functions at points, with one entry for each mode along the last axis."""
        values = self._native.values_at(self._rows(points))
        return np.stack(values, axis=-1).reshape(*_shape_of_values(points), len(values))

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Writes them for ParaView, as the point fields `mode_1`, `mode_2` and so on."""
        self._native.write_vtu(path)

    def write_svg(self, path: str | os.PathLike[str], *, show_elements: bool = False) -> None:
        """Draws those of a two-dimensional mesh side by side."""
        self._native.write_svg(path, show_elements)

    def __repr__(self) -> str:
        return f"Modes with the eigenvalues {self.eigenvalues}"
