//! Growing a tree by a rule: on the disk while cells are too large for memory, then in parallel.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::disk::Disk;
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
        state: &mut Self::State,
    ) -> io::Result<Children<Self::State>>;

    /// Meets a cell again, once everything under it is in place.
    fn close(
        &self,
        _store: &mut dyn Store,
        _cell: &Cell,
        _state: &mut Self::State,
        _children: &[(Cell, Self::State)],
    ) -> io::Result<()> {
        Ok(())
    }
}

/// The working columns, wherever they are.
pub(super) enum Points<'a> {
    Held(Memory<'a>),
    Spilled(&'a mut Disk),
}

impl Points<'_> {
    pub fn store(&mut self) -> &mut dyn Store {
        match self {
            Self::Held(memory) => memory,
            Self::Spilled(disk) => &mut **disk,
        }
    }

    /// Puts the points in tree order.
    pub fn grow<R: Rule>(
        &mut self,
        rule: &R,
        options: &Options<'_>,
        root: &Cell,
        state: &mut R::State,
    ) -> io::Result<()> {
        let grower = Grower { rule, options, done: AtomicU64::new(0), total: root.len() };
        match self {
            _ if root.len() == 0 => Ok(()),
            Self::Held(memory) => grower.in_parallel(memory, root, state),
            Self::Spilled(disk) => grower.on_disk(disk, root, state).map(|()| disk.release()),
        }
    }
}

/// A cell with fewer points is left to one thread.
const SHARED: u64 = 1 << 14;

struct Grower<'a, R> {
    rule: &'a R,
    options: &'a Options<'a>,
    done: AtomicU64,
    total: u64,
}

impl<R: Rule> Grower<'_, R> {
    fn on_disk(&self, disk: &mut Disk, cell: &Cell, state: &mut R::State) -> io::Result<()> {
        if cell.len() <= disk.capacity() {
            return disk.in_memory(cell, |memory| self.in_parallel(memory, cell, state));
        }
        let mut children = self.rule.divide(disk, cell, state)?;
        for (child, state) in &mut children {
            self.on_disk(disk, child, state)?;
        }
        self.rule.close(disk, cell, state, &children)
    }

    fn in_parallel(
        &self,
        memory: &mut Memory<'_>,
        cell: &Cell,
        state: &mut R::State,
    ) -> io::Result<()> {
        if cell.len() < SHARED {
            self.alone(memory, cell, state)?;
            let done = self.done.fetch_add(cell.len(), Relaxed) + cell.len();
            self.options.report("building the tree", done, self.total);
            return Ok(());
        }
        let mut children = self.rule.divide(memory, cell, state)?;
        let chunks = memory.divide(children.iter().map(|(cell, _)| cell.positions.clone()));
        let work = chunks.into_par_iter().zip(&mut children[..]);
        work.try_for_each(|(mut memory, (cell, state))| {
            self.in_parallel(&mut memory, cell, state)
        })?;
        self.rule.close(memory, cell, state, &children)
    }

    fn alone(&self, memory: &mut Memory<'_>, cell: &Cell, state: &mut R::State) -> io::Result<()> {
        let mut children = self.rule.divide(memory, cell, state)?;
        for (child, state) in &mut children {
            self.alone(memory, child, state)?;
        }
        self.rule.close(memory, cell, state, &children)
    }
}
