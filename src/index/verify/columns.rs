//! Checking that every attribute can be read, and that summaries and extremes match their columns.

use super::Step;
use crate::error::Checked;
use crate::format::columns::Layout;
use crate::format::extremes::{self, Finder};
use crate::format::summaries::{self, Summary};
use crate::format::{IndexFile, Schema, SectionKind, points};
use crate::geometry::{Lift, SLACK, Scalar};
use crate::meaning::key;
use crate::trees::Segment;
use crate::value::Value;

pub(super) fn check(segment: &Segment, step: Step<'_>) -> Checked<()> {
    let schema = segment.schema()?;
    for (number, layout) in schema.layouts.iter().enumerate() {
        step(number as u64, schema.layouts.len() as u64);
        let name = match number.checked_sub(schema.first_column()) {
            Some(column) => &schema.columns[column].name,
            None => &schema.axes[number],
        };
        check_column(&segment.file, layout, name)?;
        check_extremes(&segment.file, number, layout, name)?;
    }
    schema.space.kind().lift().map_or(Ok(()), |lift| check_places(&segment.file, schema, lift))
}

pub(super) fn check_column(file: &IndexFile, layout: &Layout, name: &str) -> Checked<()> {
    let (header, section) = (&file.header, file.section(SectionKind::Attributes));
    // For each level: the size of its zones, the number of the next, and its summary so far.
    let mut levels: Vec<_> =
        summaries::levels(header).map(|level| (level.size, level.first, Summary::EMPTY)).collect();
    for position in 0..header.points {
        let mut summary = Summary::of(match layout.value(section, position)? {
            Value::Null => None,
            Value::Float(value) if value.is_nan() => {
                return Err(
                    section.malformed(layout.values, format!("column {name:?} holds a NaN"))
                );
            }
            value => Some(value.key()),
        });
        for (size, zone, so_far) in &mut levels {
            *so_far = so_far.join(summary);
            if (position + 1) % *size != 0 && position + 1 < header.points {
                break;
            }
            summary = std::mem::replace(so_far, Summary::EMPTY);
            if summaries::read(section, layout, &(*zone..*zone + 1))? != summary {
                let problem =
                    format!("summary {zone} of column {name:?} does not match its values");
                return Err(section.malformed(layout.summaries, problem));
            }
            *zone += 1;
        }
    }
    Ok(())
}

fn check_extremes(file: &IndexFile, column: usize, layout: &Layout, name: &str) -> Checked<()> {
    let Some(array) = extremes::array(file, column)? else { return Ok(()) };
    let (section, mut finder) = (file.section(SectionKind::Attributes), Finder::new(&file.header));
    for position in 0..file.header.points {
        finder.push(layout.value(section, position)?.text(), |zone, ends| {
            if [array.get(2 * zone)?, array.get(2 * zone + 1)?] == ends {
                return Ok(());
            }
            let problem = format!("zone {zone} of column {name:?} has other extremes");
            Err(file.section(SectionKind::TextExtremes).malformed(0, problem))
        })?;
    }
    Ok(())
}

/// Each point of the tree must be where its coordinates are lifted to.
fn check_places(file: &IndexFile, schema: &Schema, lift: Lift) -> Checked<()> {
    let (section, mut stored) = (file.section(SectionKind::Attributes), [0.0; 3]);
    for position in 0..file.header.points {
        let degrees = |axis: usize| schema.layouts[axis].key(section, position).map(key::to_float);
        let place = [degrees(0)?, degrees(1)?];
        points::read_into(file, position, &mut stored)?;
        let agrees = |(a, b): (f64, f64)| (a - b).abs() <= SLACK;
        if schema.space.check_point(2, Scalar::F64, &place, None).is_err()
            || !lift.of(place).into_iter().zip(stored).all(agrees)
        {
            let problem =
                format!("the point at position {position} is not at its longitude and latitude");
            return Err(file.section(SectionKind::Points).malformed(0, problem));
        }
    }
    Ok(())
}
