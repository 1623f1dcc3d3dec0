//! Searches among so few points that measuring them all is quicker than walking a tree to them.

use super::collect::{Block, Offer};
use super::{Gate, Part, Search, Target, split_slot};
use crate::error::Checked;
use crate::format::points;
use crate::geometry::Ruler;

/// Some points, read once for many searches.
#[derive(Clone)]
pub(crate) struct Few<'a> {
    slots: &'a [u64],
    /// Each on the tree's axes, one after another.
    places: Vec<f64>,
}

impl<'a> Few<'a> {
    /// With this many, a tree is quicker.
    pub const TOO_MANY: usize = 64;

    pub fn read(parts: &[Part], slots: &'a [u64]) -> Checked<Self> {
        let axes = parts[0].segment.file.header.axes();
        let mut places = vec![0.0; slots.len() * axes];
        for (&slot, place) in slots.iter().zip(places.chunks_exact_mut(axes)) {
            let (part, position) = split_slot(slot);
            points::read_into(&parts[part].segment.file, position, place)?;
        }
        Ok(Self { slots, places })
    }
}

impl Search<'_> {
    /// Offers the collector each of the few points that can pass, if the predicate knows them. Says
    /// whether it did.
    #[inline(never)]
    pub(super) fn run_few(&self, collector: &mut dyn Offer) -> Checked<bool> {
        let (Some(few), Target::Point(from, metric)) =
            (self.predicate.and_then(|predicate| predicate.few()), self.target)
        else {
            return Ok(false);
        };
        let periods = self.parts[0].segment.geometry()?.frame.periods();
        let ruler = Ruler { metric, scale: self.scale, periods };
        let mut keys = [0.0; Few::TOO_MANY];
        let keys = &mut keys[..few.slots.len()];
        let places = few.places.chunks_exact(from.len());
        keys.iter_mut().zip(places).for_each(|(key, place)| *key = ruler.key(from, place));
        self.trace.inspect(|trace| trace.distances.update(|sum| sum + keys.len() as u64));

        // The nearest goes first, so that a search for one neighbour is offered no other.
        let least =
            keys.iter().fold(f64::INFINITY, |least, &key| if key < least { key } else { least });
        let (mut bound, mut block) = (collector.wants().bound, Block { mask: 1, ..Block::EMPTY });
        for is_first in [true, false] {
            for (&key, &slot) in keys.iter().zip(few.slots) {
                if key > bound || (key == least) != is_first {
                    continue;
                }
                let (part, position) = split_slot(slot);
                if Gate::new(self.parts, part, self.predicate).retain(position, 1)? == 1 {
                    (block.keys[0], block.first) = (key, slot);
                    bound = collector.offer(&block)?;
                }
            }
        }
        Ok(true)
    }
}
