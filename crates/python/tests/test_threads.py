import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import schwarz_mg as smg

LINE = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(150, 150))
A = sp.kronsum(LINE, LINE, format="csr")
B = np.ones(A.shape[0])


@pytest.fixture(autouse=True)
def default_threads():
    yield
    smg.set_threads(None)


def on_a_mesh():
    return smg.Poisson(smg.Mesh.square(24), reaction=lambda x, y: x).solve(lambda x, y: y).values


def test_results_do_not_depend_on_the_threads():
    results = []
    for count in (1, 3):
        smg.set_threads(count)
        results.append(np.r_[smg.solve(A, B), on_a_mesh()])
    assert np.array_equal(*results)


def test_threads_of_python_solve_side_by_side():
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda _: np.r_[smg.solve(A, B), on_a_mesh()], range(8)))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_a_function_may_call_back_on_the_only_thread():
    smg.set_threads(1)
    solver = smg.Poisson(smg.Mesh.square(2))
    first = solver.solve()
    second = solver.solve({"all": lambda x, y: first(np.c_[x, y])})
    assert second.flux("all") == pytest.approx(-first.integral)
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve(lambda x, y: solver.solve().integral)


def endless_solves():
    """Each would take hours: its steps are tiny, and its limit huge."""
    slow = {"krylov": "richardson", "damping": 1e-5, "max_iterations": 10**9}
    sparse = smg.SparseSolver(A, coarse="none", subdomains=4, **slow)
    slow["damping"] = 1e-9
    mesh = smg.Mesh.square(16)
    built, adaptive = smg.Poisson(mesh, **slow), smg.Poisson(mesh, accuracy=1e-6, **slow)
    return [lambda: sparse.solve(B), built.solve, lambda: adaptive.solve(lambda x, y: x)]


def test_a_solve_releases_the_gil_and_stops_on_ctrl_c():
    for solve in endless_solves() * 2:
        # The timer's thread runs only if the solve has let go of the GIL.
        timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solve()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_child_of_a_fork_uses_old_solvers_and_new_ones():
    solver, context = smg.SparseSolver(A), multiprocessing.get_context("fork")
    expected = np.r_[solver.solve(B), on_a_mesh()]

    def compare():
        assert np.array_equal(np.r_[solver.solve(B), on_a_mesh()], expected)

    child = context.Process(target=compare, daemon=True)
    child.start()
    child.join(timeout=120)
    assert child.exitcode == 0
