//! Elements in the coordinates in which their diffusion is a scalar.
//!
//! With `K = k S⁻¹ S⁻ᵀ` and `det S = 1`, an element with the tensor `K` has the stiffness of its image under
//! `S` with the scalar `k`. So anisotropy is flatness or skew, for the kernels and the smoothers alike.

use schwarz_mg_tensor::MetricStorage;

use crate::point::{Vector, dot, length, plus, times};
use crate::symmetric_tensor::TensorFactors;
use crate::{ElementMap, Jacobian, Mesh, Shape, SymmetricTensor};

/// Edges whose cosine is below this are at a right angle.
const RIGHT_ANGLE: f64 = 1e-13;

/// The matrix `S` of a tensor, with its scalar.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    /// They lead into the frame of the mesh.
    rows: [Vector; 3],
    axes: usize,
    /// The geometric mean of the tensor's eigenvalues.
    pub diffusion: f64,
}

impl Stretch {
    /// `None` unless the tensor is positive definite.
    pub fn of(tensor: SymmetricTensor, mesh: &Mesh) -> Option<Self> {
        let (TensorFactors { lower: [a, b, c], pivots }, axes) =
            (tensor.factors(mesh)?, mesh.dimension());
        let product: f64 = pivots.iter().product();
        let diffusion = if axes == 2 { product.sqrt() } else { product.cbrt() };
        let [first, second, third] = mesh.plane().frame();
        let second = plus(second, -a, first);
        let mut rows = [first, second, plus(plus(third, -b, first), -c, second)];
        (0..axes)
            .for_each(|axis| rows[axis] = times((diffusion / pivots[axis]).sqrt(), rows[axis]));
        Some(Self { rows, axes, diffusion })
    }

    #[inline]
    pub fn apply(&self, vector: Vector) -> Vector {
        self.rows.map(|row| dot(row, vector))
    }

    /// Gershgorin's bounds on the eigenvalues of another tensor in these coordinates.
    pub fn bounds_of(&self, tensor: SymmetricTensor) -> [f64; 2] {
        let mut matrix = tensor.between(self.rows).map(|row| row.map(|it| it / self.diffusion));
        if self.axes == 2 {
            (matrix[0][2], matrix[1][2], matrix[2]) = (0.0, 0.0, [0.0, 0.0, 1.0]);
        }
        let widest = |rows: [Vector; 3]| {
            rows[..self.axes]
                .iter()
                .map(|row| row.iter().map(|it| it.abs()).sum())
                .fold(0.0, f64::max)
        };
        let least = Jacobian(matrix).determinant() / widest(Jacobian(matrix).cofactors());
        [least, widest(matrix)].map(|bound| bound * self.diffusion)
    }
}

/// The map onto an element, followed by the stretch of its mean tensor.
#[derive(Clone, Copy, Debug)]
pub struct IsotropicMap<'a> {
    pub(crate) map: ElementMap<'a>,
    pub(crate) stretch: Option<Stretch>,
}

fn are_at_a_right_angle(a: Vector, b: Vector) -> bool {
    dot(a, b).abs() <= RIGHT_ANGLE * length(a) * length(b)
}

impl IsotropicMap<'_> {
    #[inline(always)]
    fn stretched(&self, jacobian: Jacobian) -> Jacobian {
        match &self.stretch {
            Some(stretch) => Jacobian(jacobian.0.map(|column| stretch.apply(column))),
            None => jacobian,
        }
    }

    /// The derivative at a reference point.
    #[inline(always)]
    pub fn jacobian(&self, reference: [f64; 3]) -> Jacobian {
        self.stretched(self.map.jacobian(reference))
    }

    /// As [`ElementMap::for_each_node`].
    pub(crate) fn for_each_node(
        &self,
        basis: &crate::Basis,
        mut visit: impl FnMut(usize, Jacobian, f64),
    ) {
        self.map.for_each_node(basis, |node, jacobian, weight| {
            visit(node, self.stretched(jacobian), weight)
        });
    }

    /// The element as it lies in the mesh.
    pub fn unstretched(self) -> Self {
        Self { stretch: None, ..self }
    }

    /// Whether it has a stretch.
    pub fn is_stretched(&self) -> bool {
        self.stretch.is_some()
    }

    /// Whether its derivative is constant.
    #[inline]
    pub fn is_affine(&self) -> bool {
        self.map.shape() <= Shape::Affine
    }

    /// How simple the stretched element is.
    pub(crate) fn shape(&self) -> Shape {
        if !(self.is_stretched() && self.is_affine()) {
            return self.map.shape();
        }
        let [a, b, c] = self.jacobian([0.0; 3]).0;
        let is_box = [[a, b], [b, c], [c, a]].into_iter().all(|[u, v]| are_at_a_right_angle(u, v));
        if is_box { Shape::Box } else { Shape::Affine }
    }

    /// As [`ElementMap::storage`].
    pub(crate) fn storage(&self) -> MetricStorage {
        let is_upright = || {
            let [[a, b, along], [c, d, _]] = [[0.0; 3], [1.0; 3]].map(|at| self.jacobian(at).0);
            [a, b, c, d].into_iter().all(|edge| are_at_a_right_angle(edge, along))
        };
        match self.map.storage() {
            MetricStorage::Extruded if self.is_stretched() && !is_upright() => {
                MetricStorage::Multilinear
            }
            storage => storage,
        }
    }

    /// As [`ElementMap::multilinear_terms`] about the centre, in the frame of the `mesh`.
    #[inline]
    pub(crate) fn multilinear_terms(&self, mesh: &Mesh) -> [Vector; 8] {
        let terms = self.map.multilinear_terms([0.0; 3]);
        match &self.stretch {
            Some(stretch) => terms.map(|term| stretch.apply(term)),
            None if mesh.plane().is_horizontal() => terms,
            None => terms.map(|term| mesh.plane().components(term)),
        }
    }

    /// The true area of the faces that an axis crosses, over their stretched one. It multiplies a Robin coefficient.
    pub fn area_ratio(&self, axis: usize) -> f64 {
        let area = |jacobian: Jacobian| length(jacobian.cofactors()[axis]);
        self.stretch
            .map_or(1.0, |_| area(self.map.jacobian([0.0; 3])) / area(self.jacobian([0.0; 3])))
    }
}
