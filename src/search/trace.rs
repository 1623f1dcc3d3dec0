//! A record of what one search did.

use std::cell::Cell;

#[derive(Default)]
pub(crate) struct Trace {
    pub nodes_visited: Cell<u64>,
    pub taken_whole: Cell<u64>,
    pub distances: Cell<u64>,
}
