//! A Python function of whole arrays, which the library reads point by point.
//!
//! It answers from a table of the values that it has had. Points that the table lacks are collected during a
//! [round](crate::rounds), and then go to Python in one call.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hashbrown::HashTable;
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use schwarz_mg::Point;
use schwarz_mg::ndarray::Array2;

use crate::rounds::RoundState;

/// The components of a value: up to those of a tensor, and then zeros.
pub type Value = [f64; 6];

/// The bits of a point.
type Key = [u64; 3];

fn hash([x, y, z]: Key) -> u64 {
    let mix = |state: u64, bits: u64| {
        let product = u128::from(state ^ bits) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    mix(mix(mix(1, x), y), z)
}

/// The outcome of one call.
struct Table {
    /// Those that one thread read in turn follow each other.
    points: Vec<Key>,
    /// The components at each point in turn.
    values: Vec<f64>,
    index: HashTable<usize>,
}

impl Table {
    fn new(points: Vec<Key>, values: Vec<f64>) -> Self {
        let mut index = HashTable::with_capacity(points.len());
        for (at, &point) in points.iter().enumerate() {
            // Where elements meet, the first of equal points stands for all.
            index
                .entry(hash(point), |&it| points[it] == point, |&it| hash(points[it]))
                .or_insert(at);
        }
        Self { points, values, index }
    }
}

/// What one thread has. The alignment keeps two from sharing a cache line.
#[derive(Default)]
#[repr(align(128))]
struct Reader {
    tables: Vec<Arc<Table>>,
    /// The table and the place of the point that is likely to be read next.
    next: [usize; 2],
    missed: Vec<Key>,
}

impl Reader {
    fn find(&mut self, point: Key, width: usize) -> Option<Value> {
        let [table, at] = self.next;
        let is_next = self.tables.get(table).and_then(|it| it.points.get(at)) == Some(&point);
        let search = |(number, table): (usize, &Arc<Table>)| {
            Some([number, *table.index.find(hash(point), |&it| table.points[it] == point)?])
        };
        let [table, at] = if is_next {
            self.next
        } else {
            self.tables.iter().enumerate().rev().find_map(search)?
        };
        self.next = [table, at + 1];
        Some(padded(&self.tables[table].values[at * width..][..width]))
    }
}

pub fn padded(components: &[f64]) -> Value {
    std::array::from_fn(|at| components.get(at).copied().unwrap_or(0.0))
}

pub struct Function {
    /// From three rows of coordinates to a row of `width` components for each point.
    callable: Py<PyAny>,
    width: usize,
    /// A value that the library accepts, for a round whose outcome is thrown away.
    placeholder: Value,
    readers: Vec<Mutex<Reader>>,
    state: Arc<RoundState>,
}

impl Function {
    pub fn new(
        callable: Py<PyAny>,
        placeholder: &[f64],
        threads: usize,
        state: Arc<RoundState>,
    ) -> Self {
        let readers = (0..threads).map(|_| Mutex::default()).collect();
        Self {
            callable,
            width: placeholder.len(),
            placeholder: padded(placeholder),
            readers,
            state,
        }
    }

    fn reader(&self, thread: usize) -> MutexGuard<'_, Reader> {
        self.readers[thread % self.readers.len()].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// NaN ends the library's work, whose error then gives way to the true cause.
    pub fn at(&self, point: Point) -> Value {
        if self.state.is_abandoned() {
            return [f64::NAN; 6];
        }
        let point = <[f64; 3]>::from(point).map(f64::to_bits);
        let mut reader = self.reader(rayon::current_thread_index().unwrap_or(0));
        if let Some(value) = reader.find(point, self.width) {
            return value;
        }
        if self.state.is_collecting.load(Ordering::Relaxed) {
            if reader.missed.is_empty() {
                self.state.has_missed.store(true, Ordering::Relaxed);
            }
            reader.missed.push(point);
            return self.placeholder;
        }
        drop(reader);
        match Python::try_attach(|py| self.call(py, &[point])) {
            Some(Ok(value)) => return padded(&value),
            Some(Err(raised)) => self.state.abandon(Some(raised)),
            None => self.state.abandon(None),
        }
        [f64::NAN; 6]
    }

    fn call(&self, py: Python<'_>, points: &[Key]) -> PyResult<Vec<f64>> {
        let coordinates =
            Array2::from_shape_fn((3, points.len()), |(axis, at)| f64::from_bits(points[at][axis]));
        let returned =
            self.callable.bind(py).call1((PyArray2::from_owned_array(py, coordinates),))?;
        let values = returned.extract::<PyReadonlyArray2<'_, f64>>()?.as_slice()?.to_vec();
        if values.len() != points.len() * self.width {
            return Err(PyValueError::new_err(
                "a function has given another number of values than of points",
            ));
        }
        Ok(values)
    }

    pub fn take_missed(&self) -> Vec<Key> {
        Vec::from_iter(
            (0..self.readers.len()).map(|thread| std::mem::take(&mut self.reader(thread).missed)),
        )
        .concat()
    }

    /// Adds the values at the points that were missed.
    pub fn complete(&self, py: Python<'_>) -> PyResult<()> {
        let points = self.take_missed();
        if !points.is_empty() {
            let values = self.call(py, &points)?;
            let table = Arc::new(py.detach(|| Table::new(points, values)));
            (0..self.readers.len())
                .for_each(|thread| self.reader(thread).tables.push(table.clone()));
        }
        Ok(())
    }
}
