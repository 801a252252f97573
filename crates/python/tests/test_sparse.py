import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as linalg

import schwarz_mg as smg


def laplacian(side):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line, format="csr")


A = laplacian(70)
X = np.random.default_rng(1).standard_normal(A.shape[0])
B = A @ X


def error(x, exact=X):
    return abs(x - exact).max()


def scrambled():
    """Rows out of order, with each entry in two parts."""
    order = np.concatenate(
        [np.tile(np.arange(*ends)[::-1], 2) for ends in zip(A.indptr, A.indptr[1:], strict=False)]
    )
    return sp.csr_matrix((A.data[order] / 2, A.indices[order], 2 * A.indptr), shape=A.shape)


def with_indices(starts, columns):
    matrix = A.copy()
    matrix.indptr, matrix.indices = A.indptr.astype(starts), A.indices.astype(columns)
    return matrix


def strided():
    matrix = A.copy()
    matrix.data = np.repeat(A.data, 2).astype(">f8")[::2]
    return matrix


FORMS = {name: A.asformat(name) for name in ["csr", "csc", "coo", "dia", "lil", "dok"]} | {
    "bsr": A.tobsr((2, 2)),
    "array": sp.csr_array(A),
    "scrambled": scrambled(),
    "scrambled columns": scrambled().T,
    "64 bits": with_indices(np.int64, np.int64),
    "mixed widths": with_indices(np.int64, np.int32),
    "strided": strided(),
    **{
        dtype.__name__: A.astype(dtype)
        for dtype in [np.int8, np.float32, np.longdouble, np.complex64]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_solution_and_stays_as_it_was(form):
    matrix = FORMS[form]
    before = {
        name: copy.copy(it) for name, it in vars(matrix).items() if isinstance(it, np.ndarray)
    }
    assert error(smg.solve(matrix, B, rtol=1e-12)) < 1e-8
    assert all(np.array_equal(getattr(matrix, name), it) for name, it in before.items())


def test_dense_matrices_lists_and_narrow_sums():
    assert error(smg.solve([[2, 1], [0, 4]], [3, 4]), [1, 1]) < 1e-14
    twice = sp.coo_matrix((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert smg.solve(twice, [400]) == pytest.approx([2])
    assert smg.solve(sp.csr_matrix((0, 0)), []).shape == (0,)


def test_columns_in_any_layout_keep_their_shape_and_the_guess_is_not_changed():
    solver, exact = smg.SparseSolver(A), np.c_[X, 2 * X[::-1]]
    for b in [A @ exact, np.asfortranarray(A @ exact), sp.csc_matrix(A @ exact)]:
        assert error(solver.solve(b, rtol=1e-12), exact) < 1e-8
    assert solver.solve(B[:, None]).shape == (len(B), 1)
    guess = X + 1e-6
    near = guess.copy()
    assert error(solver.solve(B, guess)) < 1e-5 and np.array_equal(guess, near)
    assert solver.report.iterations < 3


def test_complex_numbers_on_either_side():
    assert error(smg.solve(A, (1 + 2j) * B, rtol=1e-12), (1 + 2j) * X) < 1e-8
    shifted = A + 0.1j * sp.eye(A.shape[0])
    solver = smg.SparseSolver(shifted, precision="f64", rtol=1e-12)
    assert error(solver.solve(shifted @ X)) < 1e-8
    M, y = solver.aspreconditioner(), 1j * X[::-1]
    assert np.vdot(y, M @ X) == pytest.approx(np.vdot(M.H @ y, X))
    with pytest.raises(TypeError, match="real"):
        smg.SparseSolver(A).update_values(shifted)


def test_new_values_are_taken_whole_or_not_at_all():
    solver = smg.SparseSolver(A, rtol=1e-12)
    solver.update_values(2 * A.tocsc())
    for bad, cause in [(A @ A, "pattern"), (A * np.nan, "finite")]:
        with pytest.raises(ValueError, match=cause):
            solver.update_values(bad)
    assert error(solver.solve(B), X / 2) < 1e-8


def test_the_preconditioner_serves_scipy():
    steps, M = [], smg.SparseSolver(A).aspreconditioner()
    x, info = linalg.cg(A, B, M=M, callback=steps.append)
    assert info == 0 and len(steps) < 12 and error(x) < 1e-3
    assert error(M @ (1j * B), 1j * (M @ B)) == 0


def test_arrays_take_the_place_of_the_files():
    rows = np.arange(A.shape[0])
    halves, points = rows * 2 // len(rows), np.c_[rows % 70, rows // 70]
    sets = sp.csr_matrix((np.ones(len(rows)), (rows, halves)))
    for options, sizes in [
        ({"partition": halves, "coarse": "unity", "near_null": np.c_[rows, 1 + 0 * rows]}, 4),
        ({"subdomains": sets, "coarse": sets}, 2),
        ({"subdomains": 5, "points": points, "coarse": "unity", "local_matrix": 2 * A}, 5),
        ({"subdomains": 3, "partitioner": "rows", "coarse": "unity", "energy": A}, 3),
    ]:
        solver = smg.SparseSolver(A, rtol=1e-11, **options)
        assert solver.levels[1].unknowns == sizes and error(solver.solve(B)) < 1e-6


def test_saddle_points_null_spaces_and_rigid_motions():
    C = sp.eye(100, A.shape[0])
    saddle, fields = sp.bmat([[A, C.T], [C, None]]), np.arange(len(B) + 100) >= len(B)
    solver, exact = smg.SparseSolver(saddle, fields=fields, rtol=1e-12), np.r_[X, X[:100]]
    assert "two fields" in repr(solver) and error(solver.solve(saddle @ exact), exact) < 1e-7
    with pytest.raises(ValueError, match="no preconditioner"):
        smg.SparseSolver(saddle).aspreconditioner()
    assert smg.solve(np.ones((2, 2)), [1, 1], null_space=[1, -1]) == pytest.approx([0.5, 0.5])
    points = np.random.default_rng(2).random((len(B), 2))
    solid = smg.SparseSolver(
        sp.kron(A, sp.eye(2)), points=points, subdomains=4, coarse="unity", block_size=2
    )
    assert solid.levels[1].unknowns == 3 * 4


def broken(form, array, at, value):
    matrix = A.asformat(form, copy=True)
    getattr(matrix, array)[at] = value
    return matrix


@pytest.mark.parametrize(
    ("kind", "cause", "matrix", "b", "options"),
    [
        (ValueError, "square", A[:5], B[:5], {}),
        (ValueError, "shape", A, B[1:], {}),
        (ValueError, "finite", A, B * np.nan, {}),
        (ValueError, "finite", broken("csr", "data", 5, np.inf), B, {}),
        (ValueError, "1000000", broken("csr", "indices", 5, 10**6), B, {}),
        (ValueError, "negative", broken("csr", "indices", 5, -1), B, {}),
        (ValueError, "start", broken("csr", "indptr", 5, 10**6), B, {}),
        (ValueError, "ind", broken("csc", "indices", 5, 10**6), B, {}),
        (ValueError, "ind", broken("coo", "row", 5, 10**6), B, {}),
        (ValueError, "masked", A, np.ma.masked_greater(B, 0), {}),
        (ValueError, "ras", A, B, {"schwarz": "other"}),
        (ValueError, "overlap", A, B, {"overlap": -1}),
        (ValueError, "rtol", A, B, {"rtol": 0}),
        (ValueError, "fields", A, B, {"fields": [0, 2]}),
        (TypeError, "overlp", A, B, {"overlp": 1}),
        (TypeError, "numbers", "A", B, {}),
        (TypeError, "numbers", A, None, {}),
        (TypeError, "LinearOperator", linalg.aslinearoperator(A), B, {}),
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, cause, matrix, b, options):
    with pytest.raises(kind, match=cause):
        smg.solve(matrix, b, **options)


def test_falling_short_raises_with_the_report_and_the_last_iterate():
    solver = smg.SparseSolver(A, max_iterations=2)
    with pytest.raises(smg.NotConverged) as raised:
        solver.solve(B)
    failure = pickle.loads(pickle.dumps(raised.value))
    assert failure.report == solver.report and failure.report.reason == "iteration_limit"
    residual = np.linalg.norm(B - A @ failure.last_iterate) / np.linalg.norm(B)
    assert residual == pytest.approx(failure.report.relative_residual)
    assert error(solver.solve(B, max_iterations=50)) < 1e-5
    with pytest.raises(smg.NotConverged, match=r"columns \[0, 2\]") as raised:
        solver.solve(np.c_[B, 0 * B, 2 * B])
    assert raised.value.last_iterate[:, 2] == pytest.approx(2 * failure.last_iterate)


def test_a_warning_comes_once_and_points_at_the_caller():
    with pytest.warns(smg.SolverWarning, match="subdomains") as told:
        smg.solve(laplacian(2), np.ones(4), subdomains=9)
    assert [warning.filename for warning in told] == [__file__]


def test_printing_shows_the_levels():
    solver = smg.SparseSolver(A)
    assert str(solver).count("level ") == len(solver.levels) > 1
