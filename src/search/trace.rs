//! A record of what one search did.

use std::cell::{Cell, RefCell};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Trace {
    /// The slots of each node visited, and whether it was taken whole.
    pub visits: RefCell<Vec<(Range<u64>, bool)>>,
    pub distances: Cell<u64>,
}

impl Trace {
    #[cold]
    pub(super) fn visit(&self, slots: Range<u64>, taken_whole: bool) {
        self.visits.borrow_mut().push((slots, taken_whole));
    }
}
