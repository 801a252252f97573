import numpy as np
import pytest

import schwarz_mg as smg

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
CUBE = [[x, y, z] for z in (0, 1) for x, y in SQUARE]
GMSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 "floor"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
$Elements\n2\n1 1 2 7 1 1 2\n2 3 2 0 1 1 2 3 4\n$EndElements\n"""


def volume(mesh):
    return smg.Poisson(mesh, order=2, dirichlet=1).solve(0).integral


@pytest.mark.parametrize(
    ("points", "cells", "expected"),
    [
        (SQUARE, [[0, 1, 2, 3]], 1),
        (SQUARE, [[0, 1, 2]], 1 / 2),
        (CUBE, [[0, 1, 6]], 2**0.5 / 2),
        (CUBE[:4], [[0, 1, 2, 3]], 1),
        ([[x, y, 0.1 * x + 0.7 * y] for x, y in SQUARE], [[0, 1, 2, 3]], 1.5**0.5),
        (CUBE, [[0, 1, 3, 4]], 1 / 6),
        (CUBE, [[0, 1, 3, 4, 5, 7]], 1 / 2),
        (CUBE, [range(8)], 1),
        ([*SQUARE, [2, 0]], {"quadrilateral": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]}, 3 / 2),
    ],
)
def test_the_number_of_nodes_tells_the_kind(points, cells, expected):
    assert volume(smg.Mesh(points, cells)) == pytest.approx(expected, rel=1e-3)


def test_groups_from_arrays_take_conditions_coefficients_and_sources():
    mesh = smg.Mesh(
        [*SQUARE, [2, 0], [2, 1]],
        {"quadrilateral": [[0, 1, 2, 3]], "triangle": [[1, 4, 5], [1, 5, 2]]},
        boundaries={"inlet": [[0, 3]], 1: [[4, 5]]},
        regions={"hard": [1, 2], "soft": np.array([True, False, False])},
    )
    solver = smg.Poisson(mesh, diffusion={"hard": 3}, dirichlet={"inlet": 0, 1: 4}, rtol=1e-12)
    assert solver.solve(0).flux(1) == pytest.approx(3)
    heated = solver.solve({"soft": lambda x, y: 2 * x})
    assert heated.flux(1) + heated.flux("inlet") == pytest.approx(-1)


def test_files_are_read_or_refused(tmp_path):
    path = tmp_path / "square.msh"
    with pytest.raises(FileNotFoundError, match=r"square\.msh"):
        smg.Mesh.read(path)
    path.write_text(GMSH)
    assert smg.Mesh.read(path).groups == [smg.Group("boundary", 7, "floor", 1)]
    with pytest.raises(ValueError, match="pair"):
        smg.Mesh.read(path, periodic=True)
    path.write_text(GMSH.replace("3 1 1 0", "3 1 x 0"))
    with pytest.raises(ValueError, match="line 12"):
        smg.Mesh.read(str(path))


def test_a_slit_is_warned_of_once():
    with pytest.warns(smg.SolverWarning, match="slit"):
        mesh = smg.Mesh(SQUARE + SQUARE, [[0, 1, 2], [4, 6, 7]])
    assert volume(mesh) == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "cause", "make"),
    [
        (ValueError, "point 4", lambda: smg.Mesh(SQUARE, [[0, 1, 4]])),
        (ValueError, "negative", lambda: smg.Mesh(SQUARE, [[0, 1, -1]])),
        (TypeError, "whole", lambda: smg.Mesh(SQUARE, [[0, 1, 2.5]])),
        (ValueError, "tangled", lambda: smg.Mesh(SQUARE, [[0, 2, 1, 3]])),
        (ValueError, "5 nodes", lambda: smg.Mesh(CUBE, [range(5)])),
        (ValueError, "pyramid", lambda: smg.Mesh(CUBE, {"pyramid": [range(5)]})),
        (ValueError, "finite", lambda: smg.Mesh(np.full((3, 2), np.nan), [[0, 1, 2]])),
        (ValueError, "region", lambda: smg.Mesh(SQUARE, [[0, 1, 2]], regions={"r": [1]})),
        (ValueError, "1 to 2", lambda: smg.Mesh(SQUARE, [range(4)], boundaries={1: [[0, 1, 2]]})),
        (ValueError, "even", lambda: smg.Mesh.l_shape(3)),
        (ValueError, "elements", lambda: smg.Mesh.square(-1)),
        (ValueError, "limit", lambda: smg.Mesh.square(2).refined(40)),
    ],
)
def test_bad_meshes_are_refused_with_the_cause(kind, cause, make):
    with pytest.raises(kind, match=cause):
        make()
