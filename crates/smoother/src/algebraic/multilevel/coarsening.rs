//! Graphs with weights, and their contraction along heavy edges.

use schwarz_mg_linalg::Graph;

/// Coarsening that keeps more of the vertices than this has stalled, as around hubs.
const STALLED: f64 = 0.9;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct WeightedEdge {
    pub to: u32,
    pub weight: u32,
}

pub(super) struct WeightedGraph {
    starts: Vec<usize>,
    edges: Vec<WeightedEdge>,
    /// The number of original vertices in each.
    pub sizes: Vec<u32>,
}

impl WeightedGraph {
    fn with_capacity(vertices: usize, edges: usize) -> Self {
        let mut starts = Vec::with_capacity(vertices + 1);
        starts.push(0);
        Self { starts, edges: Vec::with_capacity(edges), sizes: Vec::with_capacity(vertices) }
    }

    /// Ends the list of edges of a vertex of this size.
    fn end_vertex(&mut self, size: u32) {
        self.starts.push(self.edges.len());
        self.sizes.push(size);
    }

    pub fn unit(graph: &Graph) -> Self {
        let mut unit = Self::with_capacity(graph.vertex_count(), graph.entry_count());
        for vertex in 0..graph.vertex_count() {
            unit.edges.extend(graph.list(vertex).iter().map(|&to| WeightedEdge { to, weight: 1 }));
            unit.end_vertex(1);
        }
        unit
    }

    pub fn vertex_count(&self) -> usize {
        self.sizes.len()
    }

    pub fn total_size(&self) -> u32 {
        self.sizes.iter().sum()
    }

    #[inline]
    pub fn edges(&self, vertex: usize) -> &[WeightedEdge] {
        &self.edges[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// The graph of the vertices in one part, in their order.
    pub fn within(&self, parts: &[u32], part: u32) -> Self {
        let members = || (0..self.vertex_count()).filter(|&vertex| parts[vertex] == part);
        let (mut places, mut inner) = (vec![NONE; parts.len()], Self::with_capacity(0, 0));
        members().zip(0..).for_each(|(vertex, place)| places[vertex] = place);
        for vertex in members() {
            let moved = self
                .edges(vertex)
                .iter()
                .map(|&it| WeightedEdge { to: places[it.to as usize], ..it });
            inner.edges.extend(moved.filter(|edge| edge.to != NONE));
            inner.end_vertex(self.sizes[vertex]);
        }
        inner
    }

    /// The next coarser graph and each vertex's place in it, unless this one has the `fewest` vertices.
    pub fn coarser(&self, fewest: usize) -> Option<(Self, Vec<u32>)> {
        if self.vertex_count() <= fewest {
            return None;
        }
        // Vertices of like size leave the parts room to balance.
        let largest = (2 * self.total_size() as usize).div_ceil(fewest) as u32;
        let (mut places, mut pairs) = (vec![NONE; self.vertex_count()], Vec::new());
        for vertex in 0..self.vertex_count() {
            if places[vertex] != NONE {
                continue;
            }
            let (mut partner, mut best) = (vertex, 0.0);
            for &WeightedEdge { to, weight } in
                self.edges(vertex).iter().filter(|it| places[it.to as usize] == NONE)
            {
                let size = self.sizes[to as usize];
                let rating = weight as f32 * weight as f32 / size as f32;
                if rating > best && self.sizes[vertex] + size <= largest {
                    (partner, best) = (to as usize, rating);
                }
            }
            (places[vertex], places[partner]) = (pairs.len() as u32, pairs.len() as u32);
            pairs.push([vertex as u32, partner as u32]);
        }
        let has_shrunk = pairs.len() as f64 <= STALLED * self.vertex_count() as f64;
        has_shrunk.then(|| (self.contracted(&pairs, &places), places))
    }

    fn contracted(&self, pairs: &[[u32; 2]], places: &[u32]) -> Self {
        let mut coarse = Self::with_capacity(pairs.len(), self.edges.len());
        // One past where the latest edge to each coarse vertex stands.
        let mut ends = vec![0; pairs.len()];
        for (pair, place) in pairs.iter().zip(0..) {
            let (members, first) =
                (&pair[..1 + usize::from(pair[0] != pair[1])], coarse.edges.len());
            for &member in members {
                for &WeightedEdge { to, weight } in self.edges(member as usize) {
                    let to = places[to as usize];
                    let end = &mut ends[to as usize];
                    if *end > first {
                        let known = &mut coarse.edges[*end - 1].weight;
                        *known = known.saturating_add(weight);
                    } else if to != place {
                        coarse.edges.push(WeightedEdge { to, weight });
                        *end = coarse.edges.len();
                    }
                }
            }
            coarse.end_vertex(members.iter().map(|&member| self.sizes[member as usize]).sum());
        }
        coarse
    }
}
