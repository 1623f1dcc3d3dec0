//! Checking that a tree's nodes enclose their points, and are laid out as the format says.

use std::ops::Range;

use super::Step;
use crate::error::Checked;
use crate::format::ids::Ids;
use crate::format::nodes::{ROW_LENGTH, Row};
use crate::format::{SectionKind, points};
use crate::geometry::{Ball, Extent, Hull, Interval, Place, Scalar, fold};
use crate::limits::MAX_COORDINATE;
use crate::trees::{Branch, Segment, records_of};

pub(super) fn check(segment: &Segment, step: Step<'_>) -> Checked<()> {
    let (header, frame) = (&segment.file.header, &segment.geometry()?.frame);
    let Some(root) = segment.root(SectionKind::Bounds)? else { return Ok(()) };
    let is_usable = |(side, &origin): (&Interval, &f64)| match header.bound_scalar {
        Scalar::F32 => side.high - origin <= 1e15 && origin - side.low <= 1e15,
        Scalar::F64 => origin == 0.0,
    };
    if !frame.extent.iter().zip(&frame.origin).all(is_usable) {
        let section = segment.file.section(SectionKind::Frame);
        return Err(section.malformed(0, "the origin does not suit the type of the bounds"));
    }
    if root.row().is_some() {
        check_rows(segment)?;
    }
    Walk { segment, step, section: SectionKind::Bounds, periods: None }.check(&root)?;
    let section = SectionKind::FoldedBounds;
    if let (periods @ Some(_), Some(root)) = (segment.folded_periods()?, segment.root(section)?) {
        Walk { segment, step, section, periods }.check(&root)?;
    }
    Ok(())
}

/// Rows in breadth-first order name each row and each record once, in turn.
fn check_rows(segment: &Segment) -> Checked<()> {
    let nodes = segment.file.section(SectionKind::Nodes);
    let (mut next_row, mut next_record) = (1, 0);
    for number in 0..segment.file.header.nodes {
        let offset = number * ROW_LENGTH as u64;
        let row = Row::decode(nodes.read(offset, ROW_LENGTH)?);
        let in_turn = (row.first_child, row.record, row.uniform) == (next_row, next_record, false);
        if number >= next_row || (row.children > 0 && !in_turn) {
            return Err(
                nodes.malformed(offset, format!("row {number} is not in breadth-first order"))
            );
        }
        next_row += u64::from(row.children);
        next_record += records_of(row.children.into());
    }
    let bounds = segment.file.section(SectionKind::Bounds);
    bounds.expect_length(next_record.saturating_mul(segment.record_length() as u64))
}

struct Walk<'a> {
    segment: &'a Segment,
    step: Step<'a>,
    /// The bounds that are checked and, if they are folded, the periods.
    section: SectionKind,
    periods: Option<&'a [f64]>,
}

impl Walk<'_> {
    fn broken<T>(&self, kind: SectionKind, positions: &Range<u64>, rule: &str) -> Checked<T> {
        let Range { start, end } = positions;
        let problem = format!("the node over positions {start} to {} {rule}", end - 1);
        Err(self.segment.file.section(kind).malformed(0, problem))
    }

    fn for_each_point(&self, positions: &Range<u64>, mut visit: impl FnMut(&[f64])) -> Checked<()> {
        let mut place = Place::from_elem(0.0, self.segment.file.header.axes());
        positions.clone().try_for_each(|position| {
            points::read_into(&self.segment.file, position, &mut place).map(|()| visit(&place))
        })
    }

    /// Checks a node and all under it, and gives the box of its points.
    fn check(&self, branch: &Branch) -> Checked<Extent> {
        let (file, positions) = (&self.segment.file, &branch.positions);
        let mut extent = Extent::from_elem(Interval::EMPTY, file.header.axes());
        let is_leaf = branch.fan_out(self.segment) == 0;
        if is_leaf {
            let mut is_valid = true;
            self.for_each_point(positions, |place| {
                for (side, &value) in extent.iter_mut().zip(place) {
                    *side = side.join(Interval::at(value));
                    is_valid &= value.abs() <= MAX_COORDINATE;
                }
            })?;
            if !is_valid {
                return self.broken(
                    SectionKind::Points,
                    positions,
                    "has a coordinate out of range",
                );
            }
            if positions.start >> 16 != positions.end >> 16 {
                (self.step)(positions.end, file.header.points);
            }
        }
        let mut groups: Vec<Branch> = Vec::new();
        self.segment.open_branch(branch, &mut |child, is_group| {
            groups.retain(|group| group.positions.end > child.positions.start);
            if is_group {
                groups.push(child);
                return Ok(());
            }
            let inner = self.check(&child)?;
            extent.iter_mut().zip(&inner).for_each(|(side, &inner)| *side = side.join(inner));
            groups.iter().try_for_each(|group| self.check_hull(group, &inner))
        })?;
        self.check_hull(branch, &extent)?;
        let is_uniform = self.segment.is_uniform(branch)?;
        if is_uniform && Interval::widest(&extent).is_some() {
            return self.broken(self.section, positions, "is marked as one place, but is not");
        }
        let ids = Ids::of(file);
        for position in positions.clone().skip(1).take_while(|_| is_leaf || is_uniform) {
            if ids.get(position - 1)? >= ids.get(position)? {
                return self.broken(SectionKind::Ids, positions, "is not in order of id");
            }
        }
        Ok(extent)
    }

    /// `inner` is the box of the node's points.
    fn check_hull(&self, branch: &Branch, inner: &[Interval]) -> Checked<()> {
        let mut encloses = true;
        let holds = |(side, inner): (&Interval, &Interval)| {
            side.contains(inner.low) && side.contains(inner.high)
        };
        let length = |place: &[f64], centre: &[f64]| {
            place.iter().zip(centre).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
        };
        // A root has the frame's box, which is never folded.
        match (&branch.hull, self.periods.filter(|_| branch.bound.is_some())) {
            (Hull::Box(sides), None) => encloses = sides.iter().zip(inner).all(holds),
            (Hull::Ball(Ball { centre, radius }), None) => {
                self.for_each_point(&branch.positions, |place| {
                    encloses &= length(place, centre) <= *radius && *radius <= 1e154;
                })?
            }
            (hull, Some(periods)) => self.for_each_point(&branch.positions, |place| {
                let given: Extent = place.iter().copied().map(Interval::at).collect();
                let folded =
                    place.iter().zip(periods).map(|(&x, &period)| fold::coordinate(x, period));
                encloses &= match hull {
                    Hull::Box(sides) => {
                        let mut needed: Extent = folded.map(Interval::at).collect();
                        fold::widen_box(&mut needed, &given, periods);
                        sides.iter().zip(&needed).all(holds)
                    }
                    Hull::Ball(Ball { centre, radius }) => {
                        let needed = length(&folded.collect::<Place>(), centre);
                        needed + fold::margin_of_ball(&given, periods) <= *radius
                            && *radius <= 1e154
                    }
                };
            })?,
        }
        match encloses {
            true => Ok(()),
            false => self.broken(self.section, &branch.positions, "has a point outside its bounds"),
        }
    }
}
