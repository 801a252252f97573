"""Multigrid with overlapping Schwarz smoothers, for sparse matrices and spectral elements.

>>> import numpy as np, scipy.sparse as sp, schwarz_mg as smg
>>> A = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(3, 3))
>>> smg.solve(A, np.ones(3)).round(6)
array([1.5, 2. , 1.5])
>>> round(smg.Poisson(smg.Mesh.l_shape(4), accuracy=1e-8).solve(1.0).integral, 9)
0.013379738
"""

from . import _native
from ._arguments import count as _count
from ._convection import Convection
from ._mesh import Group, Mesh
from ._poisson import Poisson
from ._reports import Adaptation, Inaccurate, Level, NotConverged, Report, SolverWarning
from ._solution import ErrorNorms, Modes, Nodes, Solution
from ._sparse import SparseSolver, solve

__version__ = _native.VERSION
__all__ = [
    "Adaptation",
    "Convection",
    "ErrorNorms",
    "Group",
    "Inaccurate",
    "Level",
    "Mesh",
    "Modes",
    "Nodes",
    "NotConverged",
    "Poisson",
    "Report",
    "Solution",
    "SolverWarning",
    "SparseSolver",
    "set_threads",
    "solve",
]

_MOST_THREADS = 1024


def set_threads(count: int | None) -> None:
    """Sets the number of threads for all later work. Results do not depend on it.

    `None` is the default: `RAYON_NUM_THREADS` if that is set, and otherwise all cores.
    """
    if count is not None and not 1 <= _count("count", count) <= _MOST_THREADS:
        raise ValueError(f"the number of threads must be from 1 to {_MOST_THREADS}, not {count}")
    _native.set_threads(count or 0)
