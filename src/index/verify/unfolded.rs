//! Checking that the second tree of folded points has each of them once, inside all its boxes.

use crate::error::Checked;
use crate::format::{SectionKind, boxes, points, unfolded};
use crate::geometry::{Interval, Place, Scalar};
use crate::search::Positions;
use crate::trees::{KdShape, Segment};

pub(super) fn check(segment: &Segment) -> Checked<()> {
    if !segment.has_unfolded_tree() {
        return Ok(());
    }
    let (file, header) = (&segment.file, &segment.file.header);
    let (section, length) =
        (file.section(SectionKind::UnfoldedTree), unfolded::record_length(header));
    let (shape, positions) =
        (KdShape::new(header.points, unfolded::LEAF_SIZE), unfolded::positions(file));
    let (mut seen, mut place) = (Positions::default(), Place::from_elem(0.0, header.axes()));
    for at in 0..header.points {
        let position = positions.get(at)?;
        if position >= header.points || seen.contains(position) {
            return Err(section.malformed(0, "its positions are not each point's, once"));
        }
        seen.insert(position);
        points::read_into(file, position, &mut place)?;
        for height in 1..=shape.height {
            let child = at / shape.span(height - 1);
            let record = section.read(shape.record(height, child / 8) * length as u64, length)?;
            let side = |lane, axis| boxes::side(record, Scalar::F64, 0.0, lane, axis);
            // After the last child, a record has only empty boxes.
            let lane = child as usize % boxes::LANES;
            let spare = if at + 1 == header.points { lane + 1 } else { boxes::LANES };
            let is_sound = |(axis, &value): (usize, &f64)| {
                side(lane, axis).contains(value)
                    && (spare..boxes::LANES).all(|lane| side(lane, axis) == Interval::EMPTY)
            };
            if !place.iter().enumerate().all(is_sound) {
                let problem = format!("a box over the point at position {position} is wrong");
                return Err(section.malformed(0, problem));
            }
        }
    }
    Ok(())
}
