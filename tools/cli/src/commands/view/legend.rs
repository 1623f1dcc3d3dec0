//! The few classes into which an axis or an attribute is cut, to colour by. They come from a fixed sample of the whole
//! index, so they stay the same in every view.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use nearfile::{Index, Node, Point, Value};

use super::spell;

/// The page has a colour for each of so many classes.
const CLASSES: usize = 8;

const SAMPLE: usize = 4096;

/// Class 0 has the points that are in no other.
pub struct Legend<'a> {
    index: &'a Index,
    /// Among the axes and then the attributes.
    column: usize,
    /// The value of each further class or, if they are ranges, the least.
    values: Vec<Value<'a>>,
    are_ranges: bool,
}

/// Points from all over the tree.
fn sample(index: &Index) -> Result<Vec<Point<'_>>> {
    let mut level = index.roots()?;
    while (level.len() + 1..=SAMPLE)
        .contains(&level.iter().map(|node| node.child_count().max(1)).sum())
    {
        let below = level
            .into_iter()
            .map(|node| if node.child_count() == 0 { Ok(vec![node]) } else { node.children() });
        level = below.collect::<Result<Vec<_>, _>>()?.concat();
    }
    let all = level.iter().map(Node::point_count).sum::<u64>().max(1);
    let share =
        |node: &Node<'_>| (node.point_count() as f64 / all as f64 * SAMPLE as f64).ceil() as usize;
    Ok(level.iter().flat_map(|node| node.points().take(share(node))).collect::<Result<_, _>>()?)
}

/// Where a value stands among others, if they have an order worth showing.
fn magnitude(value: Value<'_>) -> Option<f64> {
    match value {
        Value::Int(own) => Some(own as f64),
        Value::UInt(own) => Some(own as f64),
        Value::Float(own) => Some(own).filter(|own| !own.is_nan()),
        Value::Time(own) => Some(own.nanoseconds() as f64),
        _ => None,
    }
}

impl<'a> Legend<'a> {
    pub fn new(index: &'a Index, column: usize) -> Result<Self> {
        let mut legend = Self { index, column, values: Vec::new(), are_ranges: false };
        let (mut tally, mut numbers) = (BTreeMap::new(), Vec::new());
        for point in sample(index)? {
            let value = legend.value(point)?;
            numbers.extend(magnitude(value).map(|own| (own, value)));
            if value != Value::Null {
                tally.entry(spell(value)).or_insert((0, value)).0 += 1;
            }
        }
        legend.are_ranges = tally.len() > CLASSES && !numbers.is_empty();
        if legend.are_ranges {
            numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
            legend
                .values
                .extend((0..CLASSES).map(|class| numbers[class * numbers.len() / CLASSES].1));
            legend.values.dedup();
        } else {
            let mut tally = Vec::from_iter(tally.into_values());
            tally.sort_by_key(|&(count, _)| Reverse(count));
            legend.values.extend(tally.iter().take(CLASSES).map(|own| own.1));
        }
        Ok(legend)
    }

    fn value(&self, point: Point<'a>) -> Result<Value<'a>> {
        Ok(match self.column.checked_sub(self.index.dimensions()) {
            Some(attribute) => point.value(attribute)?,
            None => Value::Float(point.coordinate(self.column)?),
        })
    }

    pub fn are_ranges(&self) -> bool {
        self.are_ranges
    }

    pub fn class(&self, point: Point<'a>) -> Result<u8> {
        let value = self.value(point)?;
        let place = match self.are_ranges {
            true => magnitude(value).map(|own| {
                self.values[1..].partition_point(|&least| magnitude(least) <= Some(own))
            }),
            false => self.values.iter().position(|&own| own == value),
        };
        Ok(place.map_or(0, |place| place as u8 + 1))
    }

    pub fn labels(&self) -> Vec<String> {
        let label = |place: usize| match self.values.get(1) {
            _ if !self.are_ranges => spell(self.values[place]),
            Some(&next) if place == 0 => format!("under {}", spell(next)),
            _ => format!("from {}", spell(self.values[place])),
        };
        let rest = if self.are_ranges { "missing" } else { "other or missing" };
        [rest.to_owned()].into_iter().chain((0..self.values.len()).map(label)).collect()
    }
}
