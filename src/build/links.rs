//! Building the trees whose nodes are rows: each node is noted as it is finished, and the notes,
//! sorted by depth and position, are the breadth-first order.

use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use smallvec::SmallVec;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::fold::Folding;
use super::grow::{Children, Points, Rule};
use super::options::Options;
use super::scratch::Scratch;
use super::sorter::{Sorted, Sorter, floats};
use super::store::{Cell, Store};
use crate::format::nodes::Row;
use crate::format::{TreeKind, balls, boxes};
use crate::geometry::{Ball, Interval, Scalar, fold, outward};
use crate::trees::{MAX_DEPTH, lane_span, records_of};

pub(super) type Cells = SmallVec<[Cell; 2]>;

/// From this level on, nodes are divided by count, which ends a tree within 48 more.
pub(super) const FREE_LEVELS: usize = 100;

/// What is known of a node while it grows.
#[derive(Default)]
pub(super) struct Growth {
    pub depth: u32,
    /// The levels above it, groups included.
    pub level: usize,
    siblings: u16,
    /// In a trie, the digits that its points share.
    pub prefix: u16,
    /// In a ball tree; other nodes are bounded by their boxes.
    pub ball: Option<Ball>,
}

/// How a trie or a ball tree divides a node.
pub(super) trait Divider: Sync {
    /// Describes a node, and unless `is_leaf` tries to divide it. The root is never a leaf, so it
    /// may have just one child.
    fn divide(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
        is_leaf: bool,
    ) -> io::Result<Cells>;

    /// Finishes describing a node, given its finished children.
    fn close(
        &self,
        _store: &mut dyn Store,
        _cell: &Cell,
        _node: &mut Growth,
        _children: &[(Cell, Growth)],
    ) -> io::Result<()> {
        Ok(())
    }
}

/// The start of a node's note. Its box or ball follows, and then any folded one.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Note {
    siblings: u16,
    children: u16,
    prefix: u16,
    uniform: u16,
}

const START_BITS: u32 = 48;

/// The most levels that one node and its groups take.
const LEVELS_PER_NODE: usize = 4;

struct Linker<'a> {
    divider: &'a dyn Divider,
    options: &'a Options<'a>,
    folding: Option<Folding<'a>>,
    notes: Mutex<Sorter>,
}

impl Rule for Linker<'_> {
    type State = Growth;

    fn divide(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
    ) -> io::Result<Children<Growth>> {
        let is_leaf = cell.len() <= self.options.leaf_size() as u64
            || Interval::widest(&cell.extent).is_none()
            || node.level + LEVELS_PER_NODE > MAX_DEPTH;
        let mut cells = self.divider.divide(store, cell, node, is_leaf)?;
        if node.depth == 0 && cells.is_empty() {
            cells.push(cell.clone());
        }
        let levels = lane_span(cells.len() as u64).ilog(8) as usize + 1;
        let (depth, level, siblings) = (node.depth + 1, node.level + levels, cells.len() as u16);
        let child = || Growth { depth, level, siblings, ..Growth::default() };
        Ok(cells.into_iter().map(|cell| (cell, child())).collect())
    }

    fn close(
        &self,
        store: &mut dyn Store,
        cell: &Cell,
        node: &mut Growth,
        children: &[(Cell, Growth)],
    ) -> io::Result<()> {
        self.divider.close(store, cell, node, children)?;
        let (mut extent, mut ball) = (cell.extent.clone(), node.ball.clone());
        let mut folded = SmallVec::new();
        if let Some(folding) = self.folding {
            let given = folding.given_box(self.options, store, cell)?;
            fold::widen_box(&mut extent, &given, folding.periods);
            if let Some(Ball { radius, .. }) = &mut ball {
                *radius = outward(*radius + fold::margin_of_ball(&given, folding.periods));
            }
            folded = hull(&extent, ball.as_ref());
            ball = ball.map(|_| folding.given_ball(store, cell, &given)).transpose()?;
            extent = given;
        }
        let note = Note {
            siblings: node.siblings,
            children: children.len() as u16,
            prefix: node.prefix,
            uniform: (children.is_empty() && Interval::widest(&extent).is_none()).into(),
        };
        let key = u64::from(node.depth) << START_BITS | cell.positions.start;
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        notes.push(
            key,
            &[note.as_bytes(), hull(&extent, ball.as_ref()).as_bytes(), folded.as_bytes()],
        )
    }
}

/// A node's ball if it has one, or else its box, as a note holds it.
fn hull(extent: &[Interval], ball: Option<&Ball>) -> SmallVec<[f64; 8]> {
    match ball {
        Some(ball) => ball.centre.iter().copied().chain([ball.radius]).collect(),
        None => extent.iter().flat_map(|side| [side.low, side.high]).collect(),
    }
}

/// The nodes of a grown tree.
pub(super) struct Links {
    notes: Sorted,
    is_folded: bool,
}

/// The sides of boxes, from their ends in turn.
pub(super) fn sides(mut ends: impl Iterator<Item = f64>) -> Vec<Interval> {
    std::iter::from_fn(|| Some(Interval { low: ends.next()?, high: ends.next()? })).collect()
}

/// Writes the record of some boxes, and then those of their groups.
fn write_groups(
    sides: &[Interval],
    scalar: Scalar,
    origin: &[f64],
    out: &mut impl Write,
) -> io::Result<()> {
    let axes = origin.len();
    let span = lane_span((sides.len() / axes) as u64) as usize;
    let lanes = sides.chunks(span * axes).flat_map(|group| boxes::join(group, axes));
    let lanes: Vec<_> = lanes.collect();
    boxes::write(&lanes, boxes::are_one_point(&lanes, axes), scalar, origin, out)?;
    let mut groups = sides.chunks(span * axes).filter(|_| span > 1);
    groups.try_for_each(|group| write_groups(group, scalar, origin, out))
}

impl Links {
    pub fn grow(
        points: &mut Points<'_>,
        divider: &dyn Divider,
        (options, folding): (&Options<'_>, Option<Folding<'_>>),
        root: &Cell,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let notes = Mutex::new(Sorter::new(scratch));
        let linker = Linker { divider, options, folding, notes };
        points.grow(&linker, options, root, &mut Growth::default())?;
        let notes = linker.notes.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?;
        Ok(Self { notes, is_folded: folding.is_some() })
    }

    /// Shows `visit` each node's first position, its note and its box or ball: the `folded` one, if
    /// so asked and there is one.
    fn for_each(
        &self,
        folded: bool,
        mut visit: impl FnMut(u64, Note, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.notes.for_each(|key, record| {
            let (note, hulls) =
                Note::read_from_prefix(record).or(Err(io::ErrorKind::InvalidData))?;
            let length = hulls.len() >> u32::from(self.is_folded);
            let hull = if folded { &hulls[hulls.len() - length..] } else { &hulls[..length] };
            visit(key & ((1 << START_BITS) - 1), note, hull)
        })
    }

    /// The boxes of leaves from all over a trie.
    pub fn sample(&self) -> io::Result<Vec<Interval>> {
        let (mut leaves, mut seen, mut ends) = (0, 0, Vec::new());
        self.for_each(true, |_, note, _| {
            leaves += u64::from(note.children == 0);
            Ok(())
        })?;
        self.for_each(true, |_, note, hull| {
            if note.children == 0 {
                ends.extend(floats(hull).filter(|_| seen % boxes::sample_step(leaves) == 0));
                seen += 1;
            }
            Ok(())
        })?;
        Ok(sides(ends.into_iter()))
    }

    /// Writes the record of each node's children: their plain bounds, or their `folded` ones.
    pub fn write_bounds(
        &self,
        folded: bool,
        (tree, scalar, origin): (TreeKind, Scalar, &[f64]),
        out: &mut impl Write,
    ) -> io::Result<()> {
        let (mut family, mut members) = (Vec::new(), 0);
        self.for_each(folded, |_, note, hull| {
            if note.siblings > 0 {
                family.extend(floats(hull));
                members = (members + 1) % note.siblings;
                if members == 0 {
                    match tree {
                        TreeKind::Ball => balls::write(&family, origin.len(), out)?,
                        _ => write_groups(&sides(family.iter().copied()), scalar, origin, out)?,
                    }
                    family.clear();
                }
            }
            Ok(())
        })
    }

    /// Writes the rows, and gives their number.
    pub fn write_rows(&self, out: &mut impl Write) -> io::Result<u64> {
        let (mut rows, mut first_child, mut record) = (0, 1, 0);
        self.for_each(false, |start, Note { children, prefix, uniform, .. }, _| {
            let leaf = Row { start, prefix, uniform: uniform != 0, ..Row::default() };
            let row =
                if children == 0 { leaf } else { Row { first_child, children, record, ..leaf } };
            rows += 1;
            first_child += u64::from(children);
            record += records_of(children.into());
            out.write_all(&row.encode())
        })?;
        Ok(rows)
    }
}
