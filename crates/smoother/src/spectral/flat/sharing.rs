//! Adds up the loads of clusters that lie on several ranks. Each of those then solves the whole.

use std::collections::HashMap;

use schwarz_mg_hierarchy::{Real, Space};
use schwarz_mg_linalg::{Error, Exchange};

use super::clusters::Cluster;

pub(super) struct Sharing<T> {
    /// The shared clusters. Those that begin on this rank come first, and are its own in the exchange.
    clusters: Vec<usize>,
    exchange: Exchange,
    values: Vec<T>,
}

impl<T: Real> Sharing<T> {
    /// `length` gives the number of a cluster's values.
    pub fn new(
        space: &Space,
        clusters: &[Cluster],
        length: impl Fn(&Cluster) -> usize,
    ) -> Result<Self, Error> {
        let (own, ranks) = (space.element_layout().own(), space.communicator());
        let is_shared =
            |at: &usize| clusters[*at].members.iter().any(|it| !own.contains(&it.element));
        let name = |at: usize| [clusters[at].members[0].element, clusters[at].kind as usize];
        let (led, followed): (Vec<usize>, Vec<usize>) =
            (0..clusters.len()).filter(is_shared).partition(|&at| own.contains(&name(at)[0]));
        let (mut ranges, mut end) = (HashMap::new(), 0);
        for &at in &led {
            let start = end;
            end = start + length(&clusters[at]) as u32;
            ranges.insert(name(at), start..end);
        }
        let questions = followed.iter().map(|&at| (name(at)[0], name(at)));
        let asked = ranks.deliver(space.element_layout().by_owner(questions))?;
        let answer =
            |names: Vec<[usize; 2]>| names.iter().flat_map(|it| ranges[it].clone()).collect();
        let exchange = Exchange::serving(ranks, asked.into_iter().map(answer).collect())?;
        let values = vec![T::zero(); end as usize + exchange.ghost_count()];
        Ok(Self { clusters: [led, followed].concat(), exchange, values })
    }

    pub fn add_up<C>(
        &mut self,
        clusters: &mut [C],
        load: fn(&mut C) -> &mut [T],
    ) -> Result<(), Error> {
        let mut copy = |values: &mut [T], copy: fn(&mut [T], &mut [T])| {
            let mut first = 0;
            for &at in &self.clusters {
                let load = load(&mut clusters[at]);
                copy(load, &mut values[first..][..load.len()]);
                first += load.len();
            }
        };
        copy(&mut self.values, |load, values| values.copy_from_slice(load));
        self.exchange.reconcile(&mut self.values, |a, b| a + b)?;
        copy(&mut self.values, |load, values| load.copy_from_slice(values));
        Ok(())
    }
}
