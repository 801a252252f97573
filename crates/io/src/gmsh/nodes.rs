//! The sections that list nodes.

use schwarz_mg_linalg::{Error::TooManyUnknowns, MAX_UNKNOWNS, parallel, vector};

use super::Reader;
use super::fields::{FormatScanner, REAL_BYTES};
use super::records::{Extent, Parsed, Stretch};
use crate::{Error, Fault};

/// How many parametric coordinates follow a node's position.
#[derive(Clone, Copy)]
pub(super) enum Parameters {
    Fixed(usize),
    /// As many as its entity has dimensions, which the node names first.
    OfEntity,
}

/// What a record holds. In format 4, the tags of a block come before all its positions.
#[derive(Clone, Copy)]
enum Record {
    Tag,
    /// Some writers put several on a line.
    TagAmongOthers,
    Position(Parameters),
    Node(Parameters),
}

pub(super) struct NodeStretch {
    records: Stretch,
    record: Record,
}

/// What one task has read.
#[derive(Default)]
struct Nodes {
    tags: Vec<u64>,
    positions: Vec<[f64; 3]>,
    /// Where each position stands in the file.
    offsets: Vec<usize>,
}

impl Nodes {
    fn read(&mut self, fields: &mut FormatScanner<'_>, record: Record) -> Result<(), Error> {
        fields.begin_record();
        if !matches!(record, Record::Position(_)) {
            self.tags.push(fields.size("a node's tag")?);
        }
        match record {
            Record::Tag => fields.end_record(),
            Record::TagAmongOthers => Ok(()),
            Record::Position(parameters) | Record::Node(parameters) => {
                let offset = fields.text.position();
                self.positions.push(position(fields, parameters)?);
                self.offsets.push(offset);
                Ok(())
            }
        }
    }
}

fn position(fields: &mut FormatScanner<'_>, parameters: Parameters) -> Result<[f64; 3], Error> {
    let mut position = [0.0; 3];
    for coordinate in &mut position {
        *coordinate = fields.real("a coordinate")?;
    }
    let count = match parameters {
        Parameters::Fixed(count) => count,
        Parameters::OfEntity => {
            let dimension = fields.int("the dimension of a node's entity")?;
            fields.int("the tag of a node's entity")?;
            (dimension % 3).max(0) as usize
        }
    };
    for _ in 0..count {
        fields.real("a parametric coordinate")?;
    }
    fields.end_record().map(|()| position)
}

impl Reader<'_> {
    /// Walks through a section of format 2.
    pub(super) fn node_list(
        &mut self,
        parameters: Parameters,
        section: &str,
    ) -> Parsed<Vec<NodeStretch>> {
        Parsed::by(|found| {
            let count = self.fields.count_line("the number of nodes")?;
            self.pass_nodes(count, Record::Node(parameters), found);
            self.end_section(section)
        })
    }

    /// Walks through a block of format 4. Returns the number of its nodes.
    pub(super) fn node_block(&mut self, found: &mut Vec<NodeStretch>) -> Result<u64, Error> {
        self.fields.begin_record();
        let dimension = self.fields.int("the dimension of a block")?;
        self.fields.int("the tag of an entity")?;
        let is_parametric = self.fields.int("whether a block is parametric")? != 0;
        let parameters = if is_parametric { dimension.max(0) as usize } else { 0 };
        let count = self.fields.size("the number of nodes in a block")?;
        self.fields.end_record()?;
        self.pass_nodes(count, self.record_of_tags(count), found);
        self.pass_nodes(count, Record::Position(Parameters::Fixed(parameters)), found);
        Ok(count)
    }

    /// If any tags share a line, the line that should have the last has a position.
    fn record_of_tags(&self, count: u64) -> Record {
        if self.fields.is_binary() {
            return Record::Tag;
        }
        let mut last = self.fields.clone();
        last.stretches(&self.lines, count.saturating_sub(1), Extent::Regular(0)).for_each(drop);
        last.begin_record();
        last.text.word();
        if last.text.word().is_empty() { Record::Tag } else { Record::TagAmongOthers }
    }

    fn pass_nodes(&mut self, count: u64, record: Record, found: &mut Vec<NodeStretch>) {
        let read = |fields: &mut FormatScanner<'_>| Nodes::default().read(fields, record);
        let tag = self.fields.size_bytes();
        let position = |parameters: usize| parameters.saturating_add(3).saturating_mul(REAL_BYTES);
        let extent = match record {
            Record::Tag => Extent::Regular(tag),
            Record::Position(Parameters::Fixed(count)) => Extent::Regular(position(count)),
            Record::Node(Parameters::Fixed(count)) => Extent::Regular(tag + position(count)),
            _ => Extent::Irregular(&read),
        };
        let stretches = self.fields.stretches(&self.lines, count, extent);
        found.extend(stretches.map(|records| NodeStretch { records, record }));
    }

    pub(super) fn add_nodes(&mut self, walk: Parsed<Vec<NodeStretch>>) -> Result<(), Error> {
        let read = |&NodeStretch { records, record }: &NodeStretch, nodes: &mut Nodes| {
            let mut fields = self.fields.of(records);
            (0..records.count).try_for_each(|_| nodes.read(&mut fields, record))
        };
        let Parsed { records, outcome } = walk.read(|it| it.records.start, read);
        let tags = parallel::concat(&Vec::from_iter(records.iter().map(|it| &it.tags)));
        let positions = parallel::concat(&Vec::from_iter(records.iter().map(|it| &it.positions)));
        let total = self.points.count() + positions.len();
        if total > MAX_UNKNOWNS {
            return Err(self.fields.text.fail(TooManyUnknowns(total as u128)));
        }
        if let Some(node) = self.add_points(&tags, &positions) {
            let offset = records.iter().flat_map(|it| &it.offsets).nth(node).copied();
            let fault = Fault::RepeatedNode(tags[node]);
            return Err(self.fields.text.fail_at(offset.unwrap_or_default(), fault));
        }
        parallel::discard((records, tags, positions));
        outcome
    }

    /// Returns the first node whose tag is taken. An appended view may list earlier nodes again.
    fn add_points(&mut self, tags: &[u64], positions: &[[f64; 3]]) -> Option<usize> {
        // A file in text keeps sixteen digits of one in binary.
        let is_same = |(a, b): (f64, f64)| (a - b).abs() <= 8.0 * f64::EPSILON * a.abs();
        let earlier = |node: usize| self.points.point(tags[node]);
        let moved = vector::position(positions.len(), |node| {
            let known = earlier(node).map(|point| self.builder.position(point as usize));
            known.is_some_and(|known| !known.into_iter().zip(positions[node]).all(is_same))
        });
        let new = vector::indices(moved.unwrap_or(positions.len()), |it| earlier(it).is_none());
        self.builder.add_points(new.len(), &|at| positions[new[at] as usize]);
        let repeated = self.points.add(new.len(), |at| tags[new[at] as usize]);
        repeated.map(|at| new[at] as usize).or(moved)
    }
}
