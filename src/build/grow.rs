//! Growing a tree by a rule, in parallel.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use smallvec::SmallVec;

use super::memory::Memory;
use super::options::Options;
use super::store::{Cell, Store};

/// The cells that one is divided into, in order of position, each with what the rule knows of it.
pub(super) type Children<State> = SmallVec<[(Cell, State); 2]>;

/// How one kind of tree divides its points. A rule bounds the depth of its own recursion.
pub(super) trait Rule: Sync {
    type State: Send;

    /// Divides a cell; a leaf has no children.
    fn divide(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        state: Self::State,
    ) -> io::Result<Children<Self::State>>;
}

/// A cell with fewer points is left to one thread.
const SHARED: u64 = 1 << 14;

pub(super) struct Grower<'a, R> {
    rule: &'a R,
    options: &'a Options<'a>,
    done: AtomicU64,
    total: u64,
}

impl<'a, R: Rule> Grower<'a, R> {
    pub fn new(rule: &'a R, options: &'a Options<'a>, total: u64) -> Self {
        Self { rule, options, done: AtomicU64::new(0), total }
    }

    pub fn in_parallel(
        &self,
        memory: &mut Memory<'_>,
        cell: &Cell,
        state: R::State,
    ) -> io::Result<()> {
        if cell.len() < SHARED {
            self.alone(memory, cell, state)?;
            let done = self.done.fetch_add(cell.len(), Relaxed) + cell.len();
            self.options.report("building the tree", done, self.total);
            return Ok(());
        }
        let children = self.rule.divide(memory, cell, state)?.into_vec();
        let stretches = memory.divide(children.iter().map(|(cell, _)| cell.positions.clone()));
        let work = stretches.into_par_iter().zip(children);
        work.try_for_each(|(mut memory, (cell, state))| self.in_parallel(&mut memory, &cell, state))
    }

    fn alone(&self, memory: &mut Memory<'_>, cell: &Cell, state: R::State) -> io::Result<()> {
        for (child, state) in self.rule.divide(memory, cell, state)? {
            self.alone(memory, &child, state)?;
        }
        Ok(())
    }
}
