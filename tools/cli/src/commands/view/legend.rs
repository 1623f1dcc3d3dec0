//! The few classes into which an axis or an attribute is cut, to colour by. They come from a fixed sample of the whole
//! index, so they stay the same in every view.

use std::collections::BTreeMap;

use anyhow::Result;
use nearfile::{ArrayValues, Index, Meaning, Node, Point, Value};

use super::spell;

/// The page has a colour for each of so many classes.
const CLASSES: usize = 8;

const SAMPLE: usize = 4096;

/// Class 0 has the points that are in no other.
pub struct Legend<'a> {
    index: &'a Index,
    /// Among the axes and then the attributes.
    column: usize,
    /// Whether it may be text that stands for numbers or times.
    has_readings: bool,
    /// The value of each further class or, if they are ranges, the least.
    values: Vec<Value<'a>>,
    /// The magnitudes of those, if they are ranges.
    leasts: Vec<f64>,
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

/// The least of each of some ranges that share out sorted numbers. Equal numbers stay together, and leave the other
/// ranges to the rest.
fn cut<T: Copy>(mut rest: &[(f64, T)]) -> Vec<(f64, T)> {
    let mut leasts = Vec::new();
    while let Some(&least) = rest.first() {
        let last = rest[rest.len().div_ceil(CLASSES - leasts.len()) - 1].0;
        rest = &rest[rest.partition_point(|entry| entry.0 <= last)..];
        leasts.push(least);
    }
    leasts
}

impl<'a> Legend<'a> {
    pub fn new(index: &'a Index, column: usize) -> Result<Self> {
        let meaning = column
            .checked_sub(index.dimensions())
            .map(|attribute| index.meaning(attribute))
            .transpose()?;
        let has_readings = meaning.flatten().and_then(Meaning::kind).is_some();
        let mut legend =
            Self { index, column, has_readings, values: Vec::new(), leasts: Vec::new() };
        let (mut tally, mut numbers) = (BTreeMap::new(), Vec::new());
        for point in sample(index)? {
            let (value, magnitude) = (legend.value(point)?, legend.magnitude(point)?);
            numbers.extend(magnitude.map(|number| (number, value)));
            if value != Value::Null {
                tally.entry(spell(value)).or_insert((0, magnitude.unwrap_or(0.0), value)).0 += 1;
            }
        }
        if tally.len() > CLASSES && !numbers.is_empty() {
            numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
            (legend.leasts, legend.values) = cut(&numbers).into_iter().unzip();
        } else {
            let mut tally = Vec::from_iter(tally.into_values());
            tally.sort_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0)));
            legend.values.extend(tally.iter().take(CLASSES).map(|entry| entry.2));
        }
        Ok(legend)
    }

    /// Where a point stands among the others, if it has a number or a time.
    fn magnitude(&self, point: Point<'a>) -> Result<Option<f64>> {
        let number = match self.value(point)? {
            Value::Int(number) => number as f64,
            Value::UInt(number) => number as f64,
            Value::Float(number) => number,
            Value::Time(time) => time.nanoseconds() as f64,
            Value::Text(_) if self.has_readings => {
                let meant = self
                    .index
                    .select([anyhow::Ok(point)])?
                    .meant(self.column - self.index.dimensions())?;
                match meant.values() {
                    _ if meant.nulls() == Some(&[true]) => f64::NAN,
                    ArrayValues::Int(numbers) => numbers[0] as f64,
                    ArrayValues::UInt(numbers) => numbers[0] as f64,
                    ArrayValues::Float(numbers) => numbers[0],
                    ArrayValues::Time { values, .. } => values[0].nanoseconds() as f64,
                    _ => f64::NAN,
                }
            }
            _ => f64::NAN,
        };
        Ok(Some(number).filter(|number| !number.is_nan()))
    }

    fn value(&self, point: Point<'a>) -> Result<Value<'a>> {
        Ok(match self.column.checked_sub(self.index.dimensions()) {
            Some(attribute) => point.value(attribute)?,
            None => Value::Float(point.coordinate(self.column)?),
        })
    }

    pub fn are_ranges(&self) -> bool {
        !self.leasts.is_empty()
    }

    pub fn class(&self, point: Point<'a>) -> Result<u8> {
        let value = self.value(point)?;
        let place = match self.are_ranges() {
            true => self
                .magnitude(point)?
                .map(|number| self.leasts[1..].partition_point(|&least| least <= number)),
            false => self.values.iter().position(|&listed| listed == value),
        };
        Ok(place.map_or(0, |place| place as u8 + 1))
    }

    pub fn labels(&self) -> Vec<String> {
        let label = |place: usize| match self.values.get(1) {
            _ if !self.are_ranges() => spell(self.values[place]),
            Some(&next) if place == 0 => format!("under {}", spell(next)),
            _ => format!("from {}", spell(self.values[place])),
        };
        let rest = if self.are_ranges() { "missing" } else { "other or missing" };
        [rest.to_owned()].into_iter().chain((0..self.values.len()).map(label)).collect()
    }
}
