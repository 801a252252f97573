"""The solver on spectral elements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _arguments, _native
from ._arguments import Reals, contiguous, linear_operator, words
from ._mesh import Mesh, group_key, native_mesh
from ._options import ByGroup, GroupKey, PoissonOptions
from ._reports import Level, described
from ._solution import Modes, Solution, accepted
from ._terms import Terms, take_terms, with_source

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Discretisation(NamedTuple):
    order: int | None
    refine: int | None
    grade: int | None
    grade_toward: Reals
    grade_along: Reals
    accuracy: float | None


def guess_vector(guess: ArrayLike | Solution | None) -> Reals | None:
    if guess is None or isinstance(guess, Solution):
        return None if guess is None else guess.values
    values = contiguous("the guess", guess)
    if values.ndim != 1:
        raise ValueError(f"the guess must be a vector, not of the shape {values.shape}")
    return values


class Poisson:
    """A solver of `-div(k grad u) + c u = f` on spectral elements. Printing it shows its levels.

    order, refine
        The polynomial order, from 1 to 16 and by default 4, and how often the elements are halved.
    grade, grade_toward, grade_along
        Geometric layers toward each singular corner or edge, further vertices to grade toward, and
        pairs of points with edges between them.
    accuracy
        Makes each solve choose those, where they are not given, until its estimated relative error
        is below this. Otherwise the solver is set up at once, for any number of solves.
    diffusion, tensor, reaction
        `k`, as a scalar or as (xx, xy, yy) or (xx, xy, xz, yy, yz, zz), and `c`.
    dirichlet, neumann, robin
        `u = g`, `k du/dn = g`, and `k du/dn + alpha u = g` from a pair `(alpha, g)`. Without any,
        `u = 0` on the boundary. With one, the rest has no flux.

    Each term is a number, a function, or a dictionary of those by group. A function gets one array
    for each coordinate, and its value at a point must depend on that point alone. The solver
    keeps its values, so it must not change later: for another time or coefficient, build another.

    The other options are the flags of `schwarz-mg poisson`: `schwarz`, `weights`, `overlap`,
    `block`, `local`, `smoothing_steps`, `damping`, `chebyshev`, `post_smoothing`, `cycle`,
    `max_levels`, `coarse_orders`, `precision`, `simd`, `krylov`, `rtol`, `max_iterations`,
    `restart` and `side`. Bad input raises `ValueError` or `TypeError`.
    """

    def __init__(
        self,
        mesh: Mesh,
        order: int | None = None,
        *,
        refine: int | None = None,
        grade: int | None = None,
        grade_toward: ArrayLike = (),
        grade_along: ArrayLike = (),
        accuracy: float | None = None,
        **options: Unpack[PoissonOptions],
    ) -> None:
        self._mesh = native_mesh(mesh)
        self._axes = self._mesh.coordinate_count()
        ends = _arguments.points("grade_along", grade_along, self._axes)
        if len(ends) % 2:
            raise ValueError("grade_along needs two points for each edge")
        if accuracy is not None and not 0 < accuracy < 1:
            raise ValueError(f"the accuracy must lie between 0 and 1, not {accuracy}")
        self._discretisation = Discretisation(
            order=None if order is None else _arguments.count("order", order),
            refine=None if refine is None else _arguments.count("refine", refine),
            grade=None if grade is None else _arguments.count("grade", grade),
            grade_toward=_arguments.points("grade_toward", grade_toward, self._axes),
            grade_along=ends,
            accuracy=accuracy,
        )
        given: dict[str, Any] = dict(options)
        self._terms = take_terms(given, self._axes)
        self._words = words(given)
        self._native = _native.Poisson(self._mesh, self._terms, self._discretisation, self._words)

    def _solver_for(self, terms: Terms) -> _native.Poisson:
        # An accuracy reads other points in each solve, which must not mix with those of the last.
        if terms.source or self._discretisation.accuracy:
            return _native.Poisson(self._mesh, terms, self._discretisation, self._words)
        return self._native

    def solve(
        self,
        source: ByGroup = 1.0,
        guess: ArrayLike | Solution | None = None,
        *,
        probe: ArrayLike = (),
        flux: GroupKey | Sequence[GroupKey] = (),
    ) -> Solution:
        """Solves for the source `f`, from a `guess` at the unknowns or from zero.

        A dictionary of sources by region takes a set-up of its own. An accuracy holds for the
        integral, the energy, the value at each `probe`, and the `flux` through these groups.
        Falling short raises `NotConverged` or `Inaccurate`.
        """
        probes = _arguments.points("probe", probe, self._axes)
        keys = flux if isinstance(flux, Iterable) and not isinstance(flux, str) else [flux]
        groups = [group_key(key) for key in keys]
        terms, given = with_source(self._terms, source, self._axes)
        native = self._solver_for(terms)
        if guess is not None or not (self._discretisation.accuracy or probes.size or groups):
            if probes.size or groups:
                raise ValueError("probe and flux go with an accuracy, and a guess does not")
            return accepted(native.solve(given, guess_vector(guess)), self._mesh, terms)
        return accepted(native.solve_to(given, probes, groups), self._mesh, terms)

    def modes(self, count: int = 1) -> Modes:
        """The least eigenvalues of the operator, with their functions. Boundary data must be 0."""
        native = self._solver_for(self._terms)
        return Modes(native.modes(_arguments.count("count", count)), self._axes)

    def load(self, source: ByGroup = 1.0) -> Reals:
        """The right-hand side of the linear system, for a source and the boundary data."""
        terms, given = with_source(self._terms, source, self._axes)
        return self._solver_for(terms).load(given)

    def aslinearoperator(self) -> LinearOperator:
        """The symmetric matrix of that system, applied without being stored."""
        multiply = self._native.multiply
        return linear_operator(self.levels[0].unknowns, np.float64, multiply, multiply)

    def aspreconditioner(self) -> LinearOperator:
        """One multigrid cycle. With `precision="f64"` it is a fixed linear map."""
        forward, adjoint = self._native.precondition, self._native.precondition_adjoint
        return linear_operator(self.levels[0].unknowns, np.float64, forward, adjoint)

    @property
    def points(self) -> Reals:
        """The position of each unknown. Nodes with a Dirichlet condition are not unknowns."""
        return self._native.points()[:, : self._axes]

    @property
    def levels(self) -> list[Level]:
        """Those of the cycle, finest first."""
        return [Level(**fields) for fields in self._native.levels()]

    def __repr__(self) -> str:
        if self._discretisation.accuracy:
            return f"Poisson solver to an accuracy of {self._discretisation.accuracy}"
        return described("Poisson solver", self.levels)
