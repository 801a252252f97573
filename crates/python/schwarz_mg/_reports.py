"""What a solver tells: its levels, its reports, its failures and its warnings."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ._solution import Solution


@dataclass(frozen=True)
class Report:
    """How a solve went. Its fields are named as in the command's JSON."""

    converged: bool
    reason: str
    """Why it stopped, such as "converged", "rounding_level" or "iteration_limit"."""
    krylov: str
    iterations: int
    relative_residual: float
    """`|b - A x| / |b|`, recomputed from the final `x`."""
    scaled_residual: float | None
    """The same with the rows scaled to like size, if they differ much."""
    tested_norm: str
    """What was compared with `rtol`: the residual, unless `side` or `energy` asks for another."""
    history: list[float] = field(repr=False)
    """That norm, relative to that of `b`, at the start and after each iteration."""
    solve_seconds: float
    message: str = field(repr=False)
    """All that in words, which may change."""

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Level:
    """One level of a preconditioner. Only those that have a mesh have an order and elements."""

    unknowns: int
    order: int | None
    elements: int | None
    method: str
    """What is done here, in words that may change."""


@dataclass(frozen=True)
class Adaptation:
    """What an accuracy has chosen, which `order`, `grade` and `refine` would otherwise give."""

    order: int
    layers: int
    refinements: int
    solves: int
    """The number that it took."""


def described(heading: str, levels: Iterable[Level]) -> str:
    lines = [heading]
    for number, level in enumerate(levels):
        mesh = "" if level.order is None else f"order {level.order}, {level.elements} elements, "
        lines.append(f"  level {number}: {mesh}{level.unknowns} unknowns: {level.method}")
    return "\n".join(lines)


class NotConverged(RuntimeError):
    """An iteration fell short of its tolerance.

    `report` says how, and `last_iterate` is what it had reached: an array or a `Solution`. Both are
    `None` for modes, and for a solve on the way to an accuracy.
    """

    def __init__(
        self,
        message: str,
        report: Report | None = None,
        last_iterate: NDArray[Any] | Solution | None = None,
    ) -> None:
        super().__init__(message)
        self.report = report
        self.last_iterate = last_iterate

    def __reduce__(self) -> tuple[Any, ...]:
        # It must reach the parent of a worker process, which a `Solution` cannot.
        is_array = hasattr(self.last_iterate, "shape")
        state = vars(self) | {"last_iterate": self.last_iterate if is_array else None}
        return type(self), self.args, state


class Inaccurate(NotConverged):
    """An accuracy is out of reach. The message says why, and `error_estimate` how near it came."""

    def __init__(
        self, message: str, error_estimate: float = float("inf"), solution: Solution | None = None
    ) -> None:
        super().__init__(message, None if solution is None else solution.report, solution)
        self.error_estimate = error_estimate


class SolverWarning(UserWarning):
    """Something that a solver has worked around."""


def warn(messages: Iterable[str], told: set[str]) -> None:
    """Warns of those that are not `told` yet, at the user's line."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        if message not in told:
            told.add(message)
            warnings.warn(message, SolverWarning, stacklevel=depth)
