"""The solver with convection, on linear elements."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Reals, words
from ._mesh import Mesh, native_mesh
from ._options import ByGroup, Components, ConvectionOptions
from ._poisson import guess_vector
from ._reports import Level, described
from ._solution import Solution, accepted
from ._terms import take_terms, vector, with_source

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Convection:
    """A solver of `-div(k grad u) + b·grad u + c u = f` on linear triangles or tetrahedra.

    The `velocity` is `b`: a number or a function for each coordinate, or one function that returns
    all. Each refinement of the mesh makes a level. The other terms are those of `Poisson`.

    The other options are the flags of `schwarz-mg convection`: `streamline`, `subdomains`,
    `schwarz`, `local`, `cycle`, `krylov`, `rtol`, `max_iterations`, `restart` and `side`.
    """

    def __init__(
        self, mesh: Mesh, velocity: Components | None = None, **options: Unpack[ConvectionOptions]
    ) -> None:
        self._mesh = native_mesh(mesh)
        self._axes = self._mesh.coordinate_count()
        self._velocity = None if velocity is None else vector("the velocity", velocity, self._axes)
        given: dict[str, Any] = dict(options)
        self._terms = take_terms(given, self._axes)
        self._words = words(given)
        self._native = _native.Convection(self._mesh, self._terms, self._velocity, self._words)

    def solve(self, source: ByGroup = 1.0, guess: ArrayLike | Solution | None = None) -> Solution:
        """Solves for the source `f`, from a `guess` at the unknowns or from zero.

        A dictionary of sources by region takes a set-up of its own. Falling short raises
        `NotConverged`.
        """
        terms, given = with_source(self._terms, source, self._axes)
        native = self._native
        if terms.source:
            native = _native.Convection(self._mesh, terms, self._velocity, self._words)
        solution = native.solve(given, guess_vector(guess))
        return accepted(solution, self._mesh, (terms, self._velocity))

    @property
    def points(self) -> Reals:
        """The position of each unknown. Nodes with a Dirichlet condition are not unknowns."""
        return self._native.points()[:, : self._axes]

    @property
    def levels(self) -> list[Level]:
        """Those of the preconditioner, finest first."""
        return [Level(**fields) for fields in self._native.levels()]

    def __repr__(self) -> str:
        return described("Convection solver", self.levels)
