import doctest
import gc
import pickle
import weakref

import numpy as np
import pytest
import scipy.sparse.linalg as linalg
from numpy import cos, exp, pi, sin

import schwarz_mg as smg

SQUARE = smg.Mesh.square(4)
INTEGRAL_ON_THE_L = 0.013379737667908


def test_the_examples_of_the_docstrings():
    outcome = doctest.testmod(smg)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_every_kind_of_term_as_a_function_gives_the_exact_solution():
    def u(x, y):
        return exp(x) * cos(y)

    solver = smg.Poisson(
        SQUARE,
        order=8,
        diffusion=lambda x, y: 1 + x,
        reaction=lambda x, y: y,
        dirichlet={"left": u, "top": u},
        neumann={"right": lambda x, y: 2 * u(x, y)},
        robin={"bottom": (lambda x, y: x, lambda x, y: x * u(x, y))},
        rtol=1e-13,
    )
    solution = solver.solve(lambda x, y: (y - 1) * u(x, y))
    assert solution.error(u).max < 1e-10
    assert solution.gradient([0.3, 0.4]) == pytest.approx([u(0.3, 0.4), -exp(0.3) * sin(0.4)])
    assert solution.flux("left") == pytest.approx(-sin(1))
    nodes = solution.nodes()
    assert nodes.values == pytest.approx(u(*nodes.points.T))
    assert solution.values == pytest.approx(u(*solver.points.T))
    assert solution(np.full((2, 5, 2), 0.5)) == pytest.approx(np.full((2, 5), u(0.5, 0.5)))


@pytest.mark.parametrize(
    "k",
    [(3, 1, 2), np.array([[3, 1], [1, 2]]), (3, lambda x, y: 1, 2), lambda x, y: (3 + 0 * x, 1, 2)],
)
def test_tensors_in_every_form(k):
    solution = smg.Poisson(SQUARE, tensor=k, dirichlet=lambda x, y: x * y + x * x).solve(-8)
    assert solution.error(lambda x, y: x * y + x * x).l2 < 1e-7


def test_a_function_gets_whole_arrays_a_few_times_and_may_overwrite_them():
    sizes = []

    def jump(x, y, z):
        sizes.append(x.size)
        x -= 0.5
        return np.where(x < 0, 1.0, 3.0)

    solution = smg.Poisson(
        smg.Mesh.cube(6), diffusion=jump, dirichlet={"left": 0, "right": 2}
    ).solve(0)
    assert solution.flux("right") == pytest.approx(3) and solution.energy == pytest.approx(6)
    assert len(sizes) <= 2 and sizes[0] > 10_000
    sizes.clear()
    solution = smg.Poisson(smg.Mesh.cube(6)).solve(jump)
    assert solution.flux("all") == pytest.approx(-2) and len(sizes) <= 3


def test_a_solution_serves_as_a_function_and_as_a_guess():
    solver = smg.Poisson(SQUARE, order=7)
    first = solver.solve(lambda x, y: 2 * pi**2 * sin(pi * x) * sin(pi * y))
    second = solver.solve({"all": lambda x, y: 2 * pi**2 * first(np.c_[x, y])})
    assert second([0.5, 0.5]) == pytest.approx(1)
    assert second.flux("left") == pytest.approx(-2, rel=1e-5)
    assert solver.solve(1, solver.solve(1)).report.iterations == 0


def test_an_accuracy_is_met_or_raises_with_its_estimate():
    solver = smg.Poisson(smg.Mesh.l_shape(4), diffusion=lambda x, y: 2 + 0 * x, accuracy=1e-8)
    solution = solver.solve(lambda x, y: 2 + 0 * x, probe=[0.25, 0.25], flux="notch")
    assert solution.adaptation.layers > 0 and solution.adaptation.order > 4
    assert abs(solution.integral / INTEGRAL_ON_THE_L - 1) < solution.error_estimate < 1e-8
    with pytest.raises(smg.Inaccurate, match="given") as raised:
        smg.Poisson(smg.Mesh.l_shape(4), order=2, refine=0, accuracy=1e-7).solve()
    assert raised.value.last_iterate.integral == pytest.approx(INTEGRAL_ON_THE_L, rel=1e-2)
    assert pickle.loads(pickle.dumps(raised.value)).error_estimate > 1e-7
    graded = smg.Poisson(smg.Mesh.l_shape(4), order=6, grade=7).solve()
    assert graded.integral == pytest.approx(INTEGRAL_ON_THE_L, abs=1e-8)


def test_an_accuracy_calls_a_source_a_few_times_for_each_solve():
    calls = []
    smg.Poisson(smg.Mesh.l_shape(4), accuracy=1e-8).solve(lambda x, y: calls.append(x) or 2 + x)
    assert len(calls) <= 12


def test_an_accuracy_reads_its_terms_anew_in_each_solve():
    k = [1]
    solver = smg.Poisson(SQUARE, diffusion=lambda x, y: k[0], accuracy=1e-5)
    first, k[0] = solver.solve(flux=np.int64(1)).integral, 2
    assert solver.solve().integral == pytest.approx(first / 2, rel=1e-5)


def test_a_solution_keeps_its_functions_and_a_cycle_through_them_is_freed():
    class Model:
        def __init__(self):
            self.solver = smg.Poisson(SQUARE, diffusion=self.k)

        def k(self, x, y):
            return 1 + x

    model = Model()
    solution, model = model.solver.solve({"all": model.k}), weakref.ref(model)
    gc.collect()
    assert solution.flux("all") == pytest.approx(-1.5)
    del solution
    gc.collect()
    assert model() is None


def test_modes_of_the_square_and_of_a_ring():
    modes = smg.Poisson(SQUARE, accuracy=1e-8).modes(3)
    assert modes.eigenvalues / pi**2 == pytest.approx([2, 5, 5], rel=1e-8)
    assert modes([[0.5, 0.5]])[0] == pytest.approx([2, 0, 0], abs=1e-3)
    assert modes([]).shape == (0, 3) and modes.residual < 1e-3
    ring = smg.Poisson(SQUARE.periodic("left", "right"), order=7).modes(2)
    assert ring.eigenvalues / pi**2 == pytest.approx([1, 4])


def test_the_operator_and_its_cycle_serve_scipy():
    solver = smg.Poisson(smg.Mesh.l_shape(8), dirichlet=lambda x, y: x, precision="f64")
    A, M, b = solver.aslinearoperator(), solver.aspreconditioner(), solver.load(lambda x, y: y)
    x, info = linalg.cg(A, b, M=M, maxiter=8)
    assert info == 0 and x == pytest.approx(solver.solve(lambda x, y: y).values, abs=1e-4)
    assert f"order 4, 48 elements, {len(b)} unknowns" in str(solver)


@pytest.mark.parametrize("velocity", [(1, 0, 0), lambda x, y, z: (1, 0 * x, 0)])
def test_convection_carries_a_linear_solution(velocity):
    def u(x, y, z):
        return 2 * x + y

    solver = smg.Convection(smg.Mesh.channel().refined(1), velocity, diffusion=0.1, dirichlet=u)
    solution = solver.solve(lambda x, y, z: 2)
    assert solution.error(u).max < 1e-6 and solution.flux("right") == pytest.approx(0.2, rel=1e-4)
    assert solver.solve({"all": 2}).values == pytest.approx(u(*solver.points.T), abs=1e-6)


def test_results_are_written(tmp_path):
    solver = smg.Poisson(SQUARE)
    for result, field in [(solver.solve(), "grad_u"), (solver.modes(2), "mode_2")]:
        result.write_vtu(tmp_path / "u.vtu")
        result.write_svg(tmp_path / "u.svg", show_elements=True)
        assert field.encode() in (tmp_path / "u.vtu").read_bytes()
        assert 'class="elements"' in (tmp_path / "u.svg").read_text(encoding="utf-8")
        with pytest.raises(FileNotFoundError):
            result.write_vtu(tmp_path / "missing" / "u.vtu")


def test_an_exception_of_a_function_comes_back_and_leaves_no_wrong_result():
    class Own(Exception):
        pass

    own, is_broken = Own(), False

    def source(x, y):
        if is_broken:
            raise own
        return 1

    solver = smg.Poisson(SQUARE)
    solution, is_broken = solver.solve({"all": source}), True
    for action in [lambda: solver.solve(source), lambda: solution.flux("left")]:
        with pytest.raises(Own) as raised:
            action()
        assert raised.value is own
    is_broken = False
    assert solver.solve(source).flux("left") == pytest.approx(-0.25)
    with pytest.raises(RuntimeError, match="solve again"):
        solution.flux("left")


def test_falling_short_raises_with_the_last_iterate():
    with pytest.raises(smg.NotConverged) as raised:
        smg.Poisson(SQUARE, max_iterations=2).solve(lambda x, y: 1)
    assert raised.value.report.iterations == 2
    assert raised.value.last_iterate.integral == pytest.approx(0.035144, rel=1e-2)


@pytest.mark.parametrize(
    ("kind", "cause", "action"),
    [
        (ValueError, "order", lambda: smg.Poisson(SQUARE, order=17)),
        (ValueError, "left", lambda: smg.Poisson(SQUARE, dirichlet={"lft": 0})),
        (ValueError, "diffusion", lambda: smg.Poisson(SQUARE, diffusion=lambda x, y: x - 0.5)),
        (ValueError, "3 components", lambda: smg.Poisson(SQUARE, tensor=(1, 2))),
        (ValueError, "source", lambda: smg.Poisson(SQUARE).solve(lambda x, y: x * np.nan)),
        (ValueError, "each of", lambda: smg.Poisson(SQUARE).solve(lambda x, y: x[1:])),
        (ValueError, "outside", lambda: smg.Poisson(SQUARE).solve()([2, 0])),
        (ValueError, "2 coordinates", lambda: smg.Poisson(SQUARE).solve()([0.5, 0.5, 7])),
        (ValueError, "only one", lambda: smg.Poisson(SQUARE, diffusion=2, tensor=(1, 0, 1))),
        (TypeError, "use max_iterations", lambda: smg.Poisson(SQUARE, maxiter=3)),
        (ValueError, "accuracy", lambda: smg.Poisson(SQUARE).solve(flux="left")),
        (ValueError, "accuracy", lambda: smg.Poisson(SQUARE, accuracy=0.1).load()),
        (ValueError, "three-dim", lambda: smg.Poisson(smg.Mesh.cube(2)).solve().write_svg("u.svg")),
        (ValueError, "triangles", lambda: smg.Convection(SQUARE)),
        (TypeError, "real", lambda: smg.Poisson(SQUARE).solve(lambda x, y: 1j * x)),
        (TypeError, "numbers", lambda: smg.Poisson(SQUARE).solve(lambda x, y: None)),
        (TypeError, "pair", lambda: smg.Poisson(SQUARE, robin={"top": 1})),
        (TypeError, "ordr", lambda: smg.Poisson(SQUARE, ordr=1)),
        (TypeError, "Mesh", lambda: smg.Poisson("square")),
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, cause, action):
    with pytest.raises(kind, match=cause):
        action()
