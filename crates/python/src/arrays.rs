//! Points and matrices from NumPy's arrays, which are contiguous and of the types named here.

use numpy::{Element, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use schwarz_mg::linalg::Double;
use schwarz_mg::ndarray::Array2;
use schwarz_mg::sprs::{CsMatViewI, SpIndex};
use schwarz_mg::{IntoSparse, Point, SparseMatrix};

use crate::failure::{Raised, refusal};
use crate::threads::run;

/// Rows of three coordinates.
pub struct Points(pub Vec<Point>);

impl<'py> FromPyObject<'_, 'py> for Points {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray2<'py, f64> = object.extract()?;
        Ok(Self(array.as_slice()?.as_chunks::<3>().0.iter().map(|&at| at.into()).collect()))
    }
}

impl Points {
    pub fn into_array(self, py: Python<'_>) -> Bound<'_, PyArray2<f64>> {
        let rows = Vec::from_iter(self.0.into_iter().map(<[f64; 3]>::from));
        PyArray2::from_owned_array(py, Array2::from(rows))
    }
}

/// Compressed rows, whose two arrays of indices have one type.
#[derive(FromPyObject)]
pub struct Matrix<'py> {
    width: usize,
    indptr: Bound<'py, PyAny>,
    indices: Bound<'py, PyAny>,
    data: Bound<'py, PyAny>,
}

pub fn vector<'py, T: Element>(object: &Bound<'py, PyAny>) -> PyResult<PyReadonlyArray1<'py, T>> {
    object.extract()
}

/// The rows of a two-dimensional array.
pub fn vectors<T: Element + Copy>(object: &Bound<'_, PyAny>) -> PyResult<Vec<Vec<T>>> {
    let array: PyReadonlyArray2<'_, T> = object.extract()?;
    Ok(array.as_array().outer_iter().map(|row| row.to_vec()).collect())
}

impl<'py> Matrix<'py> {
    pub fn py(&self) -> Python<'py> {
        self.data.py()
    }

    pub fn is_real(&self) -> bool {
        vector::<f64>(&self.data).is_ok()
    }

    pub fn copied<T: Double + Element>(&self) -> Raised<SparseMatrix<T>> {
        if vector::<i32>(&self.indptr).is_ok() {
            self.with_indices::<T, i32>()
        } else {
            self.with_indices::<T, i64>()
        }
    }

    fn with_indices<T: Double + Element, I: SpIndex + Element>(&self) -> Raised<SparseMatrix<T>> {
        let (starts, columns, values) =
            (vector::<I>(&self.indptr)?, vector::<I>(&self.indices)?, vector::<T>(&self.data)?);
        let (width, starts, columns, values) =
            (self.width, starts.as_slice()?, columns.as_slice()?, values.as_slice()?);
        let is_negative = |index: &I| *index < I::zero();
        let convert = || {
            let Some(height) = starts.len().checked_sub(1) else { return Ok(None) };
            // A view takes sorted rows alone, and spares a copy of the indices.
            let view = CsMatViewI::try_new((height, width), starts, columns, values);
            match view.ok().filter(|_| starts[0] == I::zero()) {
                Some(view) => view.into_sparse(),
                None if starts.iter().chain(columns).any(is_negative) => return Ok(None),
                None => {
                    let [starts, columns] =
                        [starts, columns].map(|it| Vec::from_iter(it.iter().map(|at| at.index())));
                    SparseMatrix::from_csr(width, &starts, &columns, values)
                }
            }
            .map(Some)
        };
        run(self.py(), convert)?.ok_or_else(|| refusal("the matrix has a negative index"))
    }
}
