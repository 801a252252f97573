"""Meshes from files, from arrays and built in."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native
from ._arguments import count, indices
from ._options import GroupKey
from ._reports import warn

CellKind: TypeAlias = Literal["triangle", "quadrilateral", "tetrahedron", "prism", "hexahedron"]
Groups: TypeAlias = Mapping[GroupKey, ArrayLike] | Mapping[str, ArrayLike]


class _Shape(NamedTuple):
    dimension: int
    corners: int
    node_counts: tuple[int, ...]
    """Those that tell the kind of a cell that is not named."""


_SHAPES: dict[CellKind, _Shape] = {
    "triangle": _Shape(2, 3, (3, 6, 10)),
    "quadrilateral": _Shape(2, 4, (4, 8, 9, 12, 16)),
    "tetrahedron": _Shape(3, 4, (4, 10, 16)),
    "prism": _Shape(3, 6, (6, 15, 18, 24, 40)),
    "hexahedron": _Shape(3, 8, (8, 20, 27, 32, 64)),
}


class CellBlock(NamedTuple):
    kind: CellKind
    nodes: NDArray[np.uintp]


class GroupBlock(NamedTuple):
    dimension: int
    number: int
    name: str | None
    corners: NDArray[np.uintp]


@dataclass(frozen=True)
class Group:
    """A set of cells, faces, edges or vertices: a physical group of Gmsh, or a side of a domain."""

    kind: Literal["boundary", "interface", "region", "curve", "point"]
    number: int
    name: str | None
    members: int


def _rows(name: str, value: ArrayLike, point_count: int) -> NDArray[np.uintp]:
    rows = indices(name, value)
    if rows.ndim != 2:
        raise ValueError(f"{name} must have a row of points for each, not the shape {rows.shape}")
    if rows.size and rows.max() >= point_count:
        raise ValueError(f"{name} name the point {rows.max()}, and there are {point_count}")
    return rows


def _is_flat(points: _arguments.Reals) -> bool:
    """Whether they lie in a plane, but for the rounding of their coordinates."""
    if len(points) < 4:
        return True
    thickness = np.linalg.svd(points - points[0], compute_uv=False)[-1]
    return bool(thickness <= 8 * np.finfo(float).eps * np.linalg.norm(points))


def _cell_block(kind: CellKind | None, cells: ArrayLike, points: _arguments.Reals) -> CellBlock:
    nodes = _rows("the cells", cells, len(points))
    if kind is None:
        is_flat = nodes.shape[1] == 3 or _is_flat(points)
        for kind, shape in _SHAPES.items():
            if shape.dimension == (2 if is_flat else 3) and nodes.shape[1] in shape.node_counts:
                return CellBlock(kind, nodes)
        raise ValueError(f"no kind of cell has {nodes.shape[1]} nodes")
    if kind not in _SHAPES:
        raise ValueError(f"{kind!r} is no kind of cell; there are {', '.join(_SHAPES)}")
    return CellBlock(kind, nodes)


def _group_blocks(
    cells: Sequence[CellBlock], point_count: int, boundaries: Groups, regions: Groups
) -> Iterator[GroupBlock]:
    keys = [*boundaries, *regions]
    unused = max((int(key) for key in keys if not isinstance(key, str)), default=0) + 1

    def block(dimension: int, key: GroupKey, corners: NDArray[np.uintp]) -> GroupBlock:
        if isinstance(key, str):
            return GroupBlock(dimension, unused + keys.index(key), key, corners)
        return GroupBlock(dimension, count("the number of a group", key), None, corners)

    most = 4 if any(_SHAPES[kind].dimension == 3 for kind, _ in cells) else 2
    for key, members in boundaries.items():
        corners = _rows(f"the members of {key!r}", members, point_count)
        if not 1 <= corners.shape[1] <= most:
            raise ValueError(f"a member of {key!r} must have 1 to {most} corners")
        yield block(min(corners.shape[1] - 1, 2), key, corners)
    total = sum(len(nodes) for _, nodes in cells)
    for key, members in regions.items():
        given = np.asarray(members)
        chosen = indices(
            f"the cells of {key!r}", np.flatnonzero(given) if given.dtype == bool else given
        ).ravel()
        if (chosen.size and chosen.max() >= total) or (given.dtype == bool and given.size != total):
            raise ValueError(f"the region {key!r} does not fit the {total} cells")
        first = 0
        for kind, nodes in cells:
            own = chosen[(chosen >= first) & (chosen < first + len(nodes))] - np.uintp(first)
            yield block(_SHAPES[kind].dimension, key, nodes[own, : _SHAPES[kind].corners])
            first += len(nodes)


class Mesh:
    """A conforming mesh in two or three dimensions, straight or curved.

    points
        A row of 2 or 3 coordinates for each.
    cells
        A row of points for each, counted from 0 and in Gmsh's order. Their number tells the kind.
        Or several such arrays by kind: "triangle", "quadrilateral", "tetrahedron", "prism" and
        "hexahedron".
    boundaries
        Groups for conditions and fluxes, by name or number. Each has a row of corners for each of
        its faces, edges or vertices.
    regions
        Groups for coefficients and sources. Each lists its cells, or has a mask of all.

    Built-in domains have the groups "left" and "right" along x, "bottom" and "top" along y, "back"
    and "front" along z, and the Ls have "notch".
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike | Mapping[CellKind, ArrayLike],
        *,
        boundaries: Groups | None = None,
        regions: Groups | None = None,
    ) -> None:
        if np.ndim(points) != 2:
            raise ValueError(f"the points must be rows, not of the shape {np.shape(points)}")
        at = _arguments.points("the points", points, 2, 3)
        if isinstance(cells, Mapping):
            blocks = [_cell_block(kind, nodes, at) for kind, nodes in cells.items()]
        else:
            blocks = [_cell_block(None, cells, at)]
        groups = _group_blocks(blocks, len(at), boundaries or {}, regions or {})
        self._native = _native.Mesh(at, blocks, list(groups))
        warn(self._native.warnings(), set())

    @staticmethod
    def _of(native: _native.Mesh) -> Mesh:
        mesh = object.__new__(Mesh)
        mesh._native = native
        return mesh

    @staticmethod
    def read(path: str | os.PathLike[str], *, periodic: bool = False) -> Mesh:
        """Reads a Gmsh file, and if `periodic`, joins the sides that it pairs."""
        native = _native.Mesh.read_periodic(path) if periodic else _native.Mesh.read(path)
        warn(native.warnings(), set())
        return Mesh._of(native)

    @staticmethod
    def square(elements: int) -> Mesh:
        """The unit square, with this many elements along a side."""
        return Mesh._of(_native.Mesh.domain("square", count("elements", elements)))

    @staticmethod
    def cube(elements: int) -> Mesh:
        """The unit cube, with this many elements along a side."""
        return Mesh._of(_native.Mesh.domain("cube", count("elements", elements)))

    @staticmethod
    def l_shape(elements: int) -> Mesh:
        """The unit square less (1/2, 1]², with an even number of elements along a unit length."""
        return Mesh._of(_native.Mesh.domain("lshape", count("elements", elements)))

    @staticmethod
    def l_shape_3d(elements: int) -> Mesh:
        """That L times [0, 1/2]."""
        return Mesh._of(_native.Mesh.domain("lshape3d", count("elements", elements)))

    @staticmethod
    def kershaw(elements: int) -> Mesh:
        """The unit cube in sheared hexahedra, with a multiple of 6 along a side."""
        return Mesh._of(_native.Mesh.domain("kershaw", count("elements", elements)))

    @staticmethod
    def channel() -> Mesh:
        """(0, 2) × (0, 1) × (0, 1) in 768 tetrahedra."""
        return Mesh._of(_native.Mesh.domain("channel", 0))

    def refined(self, times: int = 1) -> Mesh:
        """The mesh with every element halved along each axis, this many times."""
        return Mesh._of(self._native.refined(count("times", times)))

    def periodic(self, first: GroupKey, second: GroupKey) -> Mesh:
        """The mesh with two sides joined, which differ by a translation."""
        return Mesh._of(self._native.periodic(group_key(first), group_key(second)))

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self._native.dimension()

    @property
    def element_count(self) -> int:
        """The quadrilaterals or hexahedra, after other cells are split into those."""
        return self._native.element_count()

    @property
    def groups(self) -> list[Group]:
        """Those that conditions, coefficients and fluxes can name."""
        return [Group(**fields) for fields in self._native.groups()]

    def __repr__(self) -> str:
        names = [group.name or group.number for group in self.groups]
        return f"Mesh in {self.dimension}D with {self.element_count} elements and groups {names}"


def group_key(key: GroupKey) -> GroupKey:
    return key if isinstance(key, str) else count("the number of a group", key)


def native_mesh(mesh: Mesh) -> _native.Mesh:
    if not isinstance(mesh, Mesh):
        raise TypeError(f"expected a Mesh, not {type(mesh).__name__}")
    return mesh._native
