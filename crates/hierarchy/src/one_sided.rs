//! Data as an element sees them from its own side, so that they may jump along its faces.

use crate::datum::{Datum, Term};
use crate::point::{Vector, length};
use crate::{Diffusion, ElementMap, Error, Mesh, SymmetricTensor};

/// How far inside its element, in reference units, a datum is read for a point on the rim. Mesh
/// generators place a vertex that well, and the error of going on from there is its square.
const INWARD: f64 = 1e-7;
/// Far from the origin, the step must still span this many roundings of a coordinate.
const ROUNDINGS: f64 = 16.0;
/// A value that grows by this factor over the last step toward the rim has no limit there.
const UNBOUNDED: f64 = 1.01;

/// An element, or one of its faces.
#[derive(Clone, Copy)]
pub(crate) struct Inside<'a> {
    map: ElementMap<'a>,
    /// The step along each axis. It is zero across the face.
    depths: Vector,
}

impl<'a> Inside<'a> {
    pub fn new(map: ElementMap<'a>) -> Self {
        let (jacobian, axes) = (map.jacobian([0.0; 3]), map.dimension().axes());
        let rounding = ROUNDINGS * f64::EPSILON * length(map.position([0.0; 3]));
        let depth = |axis: usize| (rounding / jacobian.half_length(axis)).clamp(INWARD, 1e-2);
        Self {
            map,
            depths: std::array::from_fn(|axis| if axis < axes { depth(axis) } else { 0.0 }),
        }
    }

    /// Within the faces that this axis crosses.
    pub fn on_face(mut self, axis: usize) -> Self {
        self.depths[axis] = 0.0;
        self
    }

    pub fn depth(&self, axis: usize) -> f64 {
        self.depths[axis]
    }

    /// The position of a reference point that is kept this many steps from the rim.
    pub fn position(&self, reference: Vector, steps: f64) -> Vector {
        let ends = self.depths.map(|depth| 1.0 - steps * depth);
        self.map.position([0, 1, 2].map(|axis| reference[axis].clamp(-ends[axis], ends[axis])))
    }

    fn is_within(&self, reference: Vector) -> bool {
        (0..3).all(|axis| self.depths[axis] == 0.0 || reference[axis].abs() < 1.0)
    }

    /// As [`limit`](Self::limit), for any kind of `diffusion`. A tensor that is the `latest` is not checked again.
    pub fn tensor_limit(
        &self,
        mesh: &Mesh,
        diffusion: &Diffusion,
        reference: Vector,
        latest: &mut Option<SymmetricTensor>,
    ) -> Result<SymmetricTensor, Error> {
        let function = match diffusion {
            Diffusion::Scalar(k) => {
                return self
                    .limit(Datum::new(Term::Diffusion, k), reference)
                    .map(SymmetricTensor::isotropic);
            }
            Diffusion::Tensor(function) => function,
        };
        let position = self.position(reference, 1.0);
        let near = function(position.into());
        if !self.is_within(reference) {
            let far = function(self.position(reference, 2.0).into());
            let limit = near.plus(1.0, near.plus(-1.0, far));
            if far != near && !far.differs_from(near, 0.5) && limit.factors(mesh).is_some() {
                return Ok(limit);
            }
        }
        if *latest != Some(near) {
            *latest = Some(near.checked(mesh, || position)?);
        }
        Ok(near)
    }

    /// The value at a reference point, or its limit from inside.
    pub fn limit(&self, datum: Datum<'_>, reference: Vector) -> Result<f64, Error> {
        let at = |steps: f64| datum.at(self.position(reference, steps));
        let near = at(1.0)?;
        if self.is_within(reference) {
            return Ok(near);
        }
        let far = at(2.0)?;
        let slope = near - far;
        if datum.is_signed() {
            // At a pole, the rim itself gives the error.
            if near.abs() > UNBOUNDED * far.abs() {
                at(0.0)?;
            }
            Ok(near + slope)
        } else {
            Ok(if slope.abs() < near / 2.0 { near + slope } else { near })
        }
    }
}
