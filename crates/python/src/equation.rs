//! Coefficients, sources and conditions from numbers and from Python's functions.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyWeakrefProxy;
use schwarz_mg::{Equation, GroupId, Point, SymmetricTensor};

use crate::function::{Function, Value, padded};
use crate::rounds::Rounds;
use crate::threads::pool;

#[derive(FromPyObject)]
pub enum GroupKey {
    Name(String),
    Number(i64),
}

impl From<GroupKey> for GroupId {
    fn from(key: GroupKey) -> Self {
        match key {
            GroupKey::Name(name) => name.into(),
            GroupKey::Number(number) => number.into(),
        }
    }
}

/// A number, a vector or a tensor at each point.
#[derive(FromPyObject)]
pub struct Given {
    /// The components of a constant or, with a function, of a value that it may have.
    components: Vec<f64>,
    function: Option<Py<PyAny>>,
}

#[derive(Clone)]
pub enum Datum {
    Constant(Value),
    Varying(Arc<Function>),
}

impl Given {
    /// A function joins the `rounds`.
    pub fn datum(self, py: Python<'_>, rounds: &mut Rounds) -> PyResult<Datum> {
        let Some(callable) = self.function else {
            return Ok(Datum::Constant(padded(&self.components)));
        };
        // The garbage collector cannot see a reference from here, so the classes in Python hold the strong ones.
        let callable = PyWeakrefProxy::new(callable.bind(py))?.into_any().unbind();
        let threads = pool(py)?.current_num_threads();
        let function =
            Arc::new(Function::new(callable, &self.components, threads, rounds.state.clone()));
        rounds.functions.push(function.clone());
        Ok(Datum::Varying(function))
    }
}

impl Datum {
    #[inline]
    pub fn at(&self, point: Point) -> Value {
        match self {
            Self::Constant(value) => *value,
            Self::Varying(function) => function.at(point),
        }
    }

    pub fn scalar(self) -> impl Fn(Point) -> f64 + Send + Sync {
        move |point| self.at(point)[0]
    }
}

/// The terms by group, in the order in which they were given.
#[derive(FromPyObject)]
pub struct Terms {
    diffusion: Vec<(GroupKey, Given)>,
    tensor: Vec<(GroupKey, Given)>,
    reaction: Vec<(GroupKey, Given)>,
    source: Vec<(GroupKey, Given)>,
    dirichlet: Vec<(GroupKey, Given)>,
    neumann: Vec<(GroupKey, Given)>,
    robin: Vec<(GroupKey, Given, Given)>,
}

impl Terms {
    pub fn equation(self, py: Python<'_>, rounds: &mut Rounds) -> PyResult<Equation> {
        let (mut equation, mut read) = (Equation::new(), |given: Given| given.datum(py, rounds));
        for (region, k) in self.diffusion {
            equation = equation.diffusion_in(region, read(k)?.scalar());
        }
        for (region, k) in self.tensor {
            let k = read(k)?;
            equation = equation
                .diffusion_tensor_in(region, move |point| SymmetricTensor::from(k.at(point)));
        }
        for (region, c) in self.reaction {
            equation = equation.reaction_in(region, read(c)?.scalar());
        }
        for (region, f) in self.source {
            equation = equation.source_in(region, read(f)?.scalar());
        }
        for (group, g) in self.dirichlet {
            equation = match read(g)? {
                Datum::Constant([0.0, ..]) => equation.homogeneous_dirichlet(group),
                g => equation.dirichlet(group, g.scalar()),
            };
        }
        for (group, g) in self.neumann {
            equation = equation.neumann(group, read(g)?.scalar());
        }
        for (group, alpha, g) in self.robin {
            equation = equation.robin(group, read(alpha)?.scalar(), read(g)?.scalar());
        }
        Ok(equation)
    }
}
