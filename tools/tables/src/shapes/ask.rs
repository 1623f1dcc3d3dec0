//! Asking about many shapes on all threads, and giving their answers in order.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::Shapes;
use crate::error::Error;
use crate::gather::Piece;

/// No more shapes are begun while so many items wait for their turn, or so many shapes do.
const MOST_ITEMS: usize = 1 << 21;
const MOST_SHAPES: usize = 1 << 12;

impl<T: Sync> Shapes<T> {
    /// Shows `visit` what `ask` finds for each shape, in order and a piece's worth at a time. Beside each item
    /// is the place of its shape. Memory stays at a few million items, unless one shape has more.
    ///
    /// # Errors
    /// The first from either.
    pub fn for_each<'a, I: Send, E: From<Error>>(
        &'a self,
        ask: impl Fn(&'a T) -> nearfile::Result<Vec<I>> + Sync,
        mut visit: impl FnMut(&[usize], Vec<I>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut waiting, held) = (VecDeque::<Option<Vec<I>>>::new(), AtomicUsize::new(0));
        let (mut first, mut owners, mut items) = (0, Vec::new(), Vec::new());
        while first < self.all.len() {
            waiting.resize_with(MOST_SHAPES.min(self.all.len() - first), || None);
            // Shapes are handed out in order, so that those that are put off are the last.
            let undone = waiting.iter_mut().zip(first..).filter(|(answer, _)| answer.is_none());
            let asked = undone.par_bridge().try_for_each(|(answer, at)| {
                if at == first || held.load(Relaxed) < MOST_ITEMS {
                    held.fetch_add(answer.insert(ask(&self.all[at])?).len(), Relaxed);
                }
                Ok::<_, nearfile::Error>(())
            });
            asked.map_err(Error::from)?;
            while let Some(answer) = waiting.front_mut().and_then(Option::take) {
                held.fetch_sub(answer.len(), Relaxed);
                for item in answer {
                    owners.push(first);
                    items.push(item);
                    if items.len() == Piece::ROWS {
                        visit(&std::mem::take(&mut owners), std::mem::take(&mut items))?;
                    }
                }
                waiting.pop_front();
                first += 1;
            }
        }
        if items.is_empty() { Ok(()) } else { visit(&owners, items) }
    }
}
