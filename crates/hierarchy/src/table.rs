//! Data that are given as arrays over the elements of a space.

use std::sync::Arc;

use schwarz_mg_linalg::{check_sizes, parallel, vector};

use crate::point::Vector;

use crate::{Error, Point, Space};

/// New data for a solver that is built. Arrays run over the solver's elements on this rank.
#[derive(Clone)]
pub struct Values<V = f64>(pub(crate) Given<V>);

#[derive(Clone)]
pub(crate) enum Given<V> {
    ByElement(Vec<V>),
    ByNode(Vec<V>),
    Function(Arc<dyn Fn(Point) -> V + Send + Sync>),
}

impl<V> Values<V> {
    /// One value for each element.
    pub fn by_element(values: impl IntoIterator<Item = impl Into<V>>) -> Self {
        Self(Given::ByElement(values.into_iter().map(Into::into).collect()))
    }

    /// One for each node of each element in turn. Where elements meet, each has its own.
    pub fn by_node(values: impl IntoIterator<Item = impl Into<V>>) -> Self {
        Self(Given::ByNode(values.into_iter().map(Into::into).collect()))
    }

    /// A function of position, which each element reads from its own side.
    pub fn function<W: Into<V>>(function: impl Fn(Point) -> W + Send + Sync + 'static) -> Self {
        Self(Given::Function(Arc::new(move |point| function(point).into())))
    }
}

impl<V> std::fmt::Debug for Values<V> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Given::ByElement(values) => write!(f, "Values({} by element)", values.len()),
            Given::ByNode(values) => write!(f, "Values({} by node)", values.len()),
            Given::Function(_) => f.write_str("Values(a function)"),
        }
    }
}

/// Checked values on the own elements of one space.
#[derive(Debug)]
pub struct Table<V = f64> {
    first: usize,
    /// 1, or as many as an element has nodes.
    columns: usize,
    values: Vec<V>,
}

impl<V: Copy + Send + Sync> Table<V> {
    /// `check` refuses a value at a position, and `read` gives a function's at the nodes of an element.
    pub(crate) fn new(
        space: &Space,
        Values(given): Values<V>,
        check: &(impl Fn(V, Vector) -> Result<V, Error> + Sync),
        read: &(impl Fn(&Arc<dyn Fn(Point) -> V + Send + Sync>, usize) -> Result<Vec<V>, Error> + Sync),
    ) -> Result<Self, Error> {
        let (own, nodes) = (space.own_elements(), space.nodes_in_an_element());
        let (what, columns, values) = match given {
            Given::ByElement(values) => ("the values by element", 1, values),
            Given::ByNode(values) => ("the values by node", nodes, values),
            Given::Function(function) => {
                let rows = parallel::from_fn(own.len(), |at| read(&function, own.start + at));
                let values = rows.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
                return Ok(Self { first: own.start, columns: nodes, values });
            }
        };
        check_sizes(what, own.len() * columns, &[values.len()])?;
        if let Some(at) = vector::position(values.len(), |at| check(values[at], [0.0; 3]).is_err())
        {
            let reference = if columns == 1 { [0.0; 3] } else { space.reference_of(at % columns) };
            check(
                values[at],
                space.mesh().element_map(own.start + at / columns).position(reference),
            )?;
        }
        Ok(Self { first: own.start, columns, values })
    }

    /// `None` for the element of another rank.
    pub(crate) fn row(&self, element: usize) -> Option<&[V]> {
        self.values.get(element.checked_sub(self.first)? * self.columns..)?.get(..self.columns)
    }

    pub(crate) fn at(&self, element: usize, node: usize) -> Option<V> {
        self.row(element).map(|row| row[node % self.columns])
    }

    /// The value at each node of an element.
    pub(crate) fn at_nodes(&self, space: &Space, element: usize) -> Option<Vec<V>> {
        self.row(element).map(|row| row.repeat(space.nodes_in_an_element() / self.columns))
    }
}
