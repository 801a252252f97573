//! Recursive coordinate bisection (Berger and Bokhari, 1987).

use schwarz_mg_linalg::parallel;

/// Divides `points` into `count` parts of nearly equal size, each cut across its longest extent.
/// Of equal extents the last is cut, since flows mostly follow the first axis and a cut along a flow
/// costs fewer iterations. Returns the indices in each part, rising.
pub(crate) fn bisect(points: &[[f64; 3]], count: usize) -> Vec<Vec<u32>> {
    let mut members: Vec<u32> = (0..points.len() as u32).collect();
    let mut parts = vec![Vec::new(); count];
    split(points, &mut members, &mut parts);
    parts
}

fn split(points: &[[f64; 3]], members: &mut [u32], parts: &mut [Vec<u32>]) {
    if let [part] = parts {
        members.sort_unstable();
        return part.extend_from_slice(members);
    }
    if members.is_empty() || parts.is_empty() {
        return;
    }
    let extent = |axis: usize| {
        let coordinates = members.iter().map(|&member| points[member as usize][axis]);
        coordinates.clone().fold(f64::MIN, f64::max) - coordinates.fold(f64::MAX, f64::min)
    };
    let extents = [0, 1, 2].map(extent);
    let axis = (1..3).fold(0, |longest, axis| {
        if extents[axis] >= (1.0 - 1e-9) * extents[longest] { axis } else { longest }
    });
    let cut = members.len() * (parts.len() / 2) / parts.len();
    members.select_nth_unstable_by(cut, |&a, &b| {
        points[a as usize][axis].total_cmp(&points[b as usize][axis]).then(a.cmp(&b))
    });
    let ((low, high), (low_parts, high_parts)) =
        (members.split_at_mut(cut), parts.split_at_mut(parts.len() / 2));
    parallel::join(|| split(points, low, low_parts), || split(points, high, high_parts));
}
