//! The sections that list nodes.

use super::Reader;
use super::fields::FormatScanner;
use super::records::Parsed;
use crate::{Error, Fault};

/// How many parametric coordinates follow a node's position.
#[derive(Clone, Copy)]
pub(super) enum Parameters {
    Fixed(i64),
    /// As many as its entity has dimensions, which the node names first.
    OfEntity,
}

struct Node {
    /// `None` in format 4, where the tags come before all positions.
    tag: Option<u64>,
    position: [f64; 3],
    offset: usize,
}

impl Node {
    fn read(
        fields: &mut FormatScanner<'_>,
        tag: Option<u64>,
        parameters: Parameters,
    ) -> Result<Self, Error> {
        let mut position = [0.0; 3];
        for coordinate in &mut position {
            *coordinate = fields.real("a coordinate")?;
        }
        let count = match parameters {
            Parameters::Fixed(count) => count,
            Parameters::OfEntity => {
                let dimension = fields.int("the dimension of a node's entity")?;
                fields.int("the tag of a node's entity")?;
                dimension % 3
            }
        };
        for _ in 0..count {
            fields.real("a parametric coordinate")?;
        }
        let offset = fields.text.item_offset();
        fields.end_record().map(|()| Self { tag, position, offset })
    }
}

impl Reader<'_> {
    /// A section of format 2.
    pub(super) fn node_list(&mut self, parameters: Parameters, section: &str) -> Result<(), Error> {
        let count = self.fields.count_line("the number of nodes")?;
        let parsed = self.lines.read(&mut self.fields, count, &|fields, nodes: &mut Vec<Node>| {
            let tag = fields.size("a node's tag")?;
            Node::read(fields, Some(tag), parameters).map(|node| nodes.push(node))
        });
        self.add_nodes(parsed, Vec::new())?;
        self.end_section(section)
    }

    /// A block of format 4. Returns the number of its nodes.
    pub(super) fn node_block(&mut self) -> Result<u64, Error> {
        self.fields.begin_record();
        let dimension = self.fields.int("the dimension of a block")?;
        self.fields.int("the tag of an entity")?;
        let is_parametric = self.fields.int("whether a block is parametric")? != 0;
        let parameters = Parameters::Fixed(if is_parametric { dimension } else { 0 });
        let count = self.fields.size("the number of nodes in a block")?;
        self.fields.end_record()?;
        // Some writers put several on a line.
        let mut tags = Vec::new();
        for _ in 0..count {
            self.fields.begin_record();
            tags.push(self.fields.size("a node's tag")?);
        }
        let parsed = self.lines.read(&mut self.fields, count, &|fields, nodes: &mut Vec<Node>| {
            Node::read(fields, None, parameters).map(|node| nodes.push(node))
        });
        self.add_nodes(parsed, tags).map(|()| count)
    }

    fn add_nodes(&mut self, parsed: Vec<Parsed<Vec<Node>>>, tags: Vec<u64>) -> Result<(), Error> {
        let mut tags = tags.into_iter();
        for Parsed { records, outcome } in parsed {
            for Node { tag, position, offset } in records {
                let (tag, known) =
                    (tag.or_else(|| tags.next()).unwrap_or_default(), self.points.count());
                let point = self.points.point_or_add(tag, || self.builder.point(position));
                // A file in text keeps sixteen digits of one in binary.
                let is_same = |(a, b): (f64, f64)| (a - b).abs() <= 8.0 * f64::EPSILON * a.abs();
                let is_repeated =
                    || self.builder.position(point).into_iter().zip(position).all(is_same);
                if !(point >= known || point < self.earlier_points && is_repeated()) {
                    return Err(self.fields.text.fail_at(offset, Fault::RepeatedNode(tag)));
                }
            }
            outcome?;
        }
        Ok(())
    }
}
