//! Counter where a place stands against polygons, in time that hardly grows with their edges.
//!
//! The plane is halved again and again, until few edges meet each *cell*. A place is inside a polygon if
//! a path from it to far away crosses an odd number of its edges. Take the path that goes up to just past
//! the top of the place's cell, and then to the right. An edge that does not meet the cell crosses that
//! path for every place in the cell, or else for none. So a cell needs only its own edges, and one bit for
//! all the others.

use super::edge::Edge;
use super::{Rectangle, Spot};
use crate::error::Result;
use crate::geometry::{Interval, Verdict};
use crate::memory;

/// A cell with no more edges is not halved.
const FEW_EDGES: usize = 12;

/// An edge is listed in each cell that it meets, but in no more than so many on average.
const COPIES: usize = 12;

const DEEPEST: usize = 64;

/// An edge in a cell.
#[derive(Clone, Copy)]
struct Entry {
    edge: u32,
    /// On the first entry of a polygon, whether the path crosses an odd number of its other edges.
    is_odd: bool,
}

#[derive(Clone, Copy)]
enum Cell {
    Whole {
        is_inside: bool,
    },
    /// Its halves are the cell at `low` and the next. It is cut on the axis of its depth's parity.
    Halved {
        at: f64,
        low: u32,
    },
    /// Its entries are in order of polygon.
    Crossed {
        top: f64,
        first: u32,
        count: u32,
    },
}

pub(super) struct Cells {
    edges: Vec<Edge>,
    entries: Vec<Entry>,
    cells: Vec<Cell>,
    /// No place outside it is in any polygon.
    pub extent: Rectangle,
}

/// Whether an edge crosses the path from a place in a cell with this top, apart from the ray upward.
#[inline]
fn crosses_turn(edge: &Edge, [x, _]: Spot, top: f64) -> bool {
    let is_past = |end: Spot| (end[1] > top) & (end[0] > x);
    is_past(edge.ends[0]) != is_past(edge.ends[1])
}

fn halves(rectangle: Rectangle, axis: usize, at: f64) -> [Rectangle; 2] {
    let mut both = [rectangle; 2];
    (both[0][axis].high, both[1][axis].low) = (at, at);
    both
}

impl Cells {
    /// `edges` are in order of polygon, and `holds_top` says of each whether it has all that is above
    /// its edges.
    pub fn new(edges: Vec<Edge>, holds_top: &[bool], extent: Rectangle) -> Result<Self> {
        memory::check(edges.len(), 2 * COPIES * size_of::<Entry>())?;
        let entry = |(at, edge): (usize, &Edge)| {
            let is_first = at == 0 || edges[at - 1].polygon != edge.polygon;
            Entry { edge: at as u32, is_odd: is_first && holds_top[edge.polygon as usize] }
        };
        let all = Vec::from_iter(edges.iter().enumerate().map(entry));
        let (room, cells) = (COPIES * all.len(), vec![Cell::Whole { is_inside: false }]);
        let mut tree = Self { edges, entries: Vec::new(), cells, extent };
        tree.cells[0] = tree.grow(extent, Some(all), room, 0)?;
        Ok(tree)
    }

    #[inline]
    fn edge(&self, entry: &Entry) -> &Edge {
        &self.edges[entry.edge as usize]
    }

    /// The entries of a part of a cell with this top, or `None` if a polygon holds all of that part.
    fn narrow(&self, entries: &[Entry], top: f64, part: Rectangle) -> Option<Vec<Entry>> {
        let (corner, mut kept) = ([part[0].low, part[1].low], Vec::with_capacity(entries.len()));
        for polygon in entries.chunk_by(|a, b| self.edge(a).polygon == self.edge(b).polygon) {
            let (first, mut is_odd) = (kept.len(), polygon[0].is_odd);
            for entry in polygon {
                let edge = self.edge(entry);
                is_odd ^= crosses_turn(edge, corner, top);
                if edge.meets(part) {
                    is_odd ^= crosses_turn(edge, corner, part[1].high);
                    kept.push(Entry { is_odd: false, ..*entry });
                } else {
                    is_odd ^= edge.is_crossed_from(corner) == Some(true);
                }
            }
            match kept.get_mut(first) {
                Some(entry) => entry.is_odd = is_odd,
                None if is_odd => return None,
                None => {}
            }
        }
        Some(kept)
    }

    /// The cell with these entries, whose own cells may list `room` edges in all.
    fn grow(
        &mut self,
        rectangle: Rectangle,
        entries: Option<Vec<Entry>>,
        room: usize,
        depth: usize,
    ) -> Result<Cell> {
        let entries = match entries {
            Some(entries) if !entries.is_empty() => entries,
            whole => return Ok(Cell::Whole { is_inside: whole.is_none() }),
        };
        let (axis, top) = (depth % 2, rectangle[1].high);
        if entries.len() > FEW_EDGES && depth < DEEPEST {
            let at = (rectangle[axis].low + rectangle[axis].high) / 2.0;
            let parts =
                halves(rectangle, axis, at).map(|part| (part, self.narrow(&entries, top, part)));
            let count = |entries: &Option<Vec<Entry>>| entries.as_ref().map_or(0, Vec::len);
            let total = count(&parts[0].1) + count(&parts[1].1);
            if total <= room {
                drop(entries);
                let low = self.cells.len();
                memory::reserve(&mut self.cells, 2)?;
                self.cells.extend([Cell::Whole { is_inside: false }; 2]);
                for (cell, (part, entries)) in (low..).zip(parts) {
                    let share =
                        (room as f64 * count(&entries) as f64 / total.max(1) as f64) as usize;
                    self.cells[cell] = self.grow(part, entries, share, depth + 1)?;
                }
                return Ok(Cell::Halved { at, low: low as u32 });
            }
        }
        let first = self.entries.len() as u32;
        memory::reserve(&mut self.entries, entries.len())?;
        self.entries.extend_from_slice(&entries);
        Ok(Cell::Crossed { top, first, count: entries.len() as u32 })
    }

    #[inline]
    fn entries(&self, first: u32, count: u32) -> &[Entry] {
        &self.entries[first as usize..][..count as usize]
    }

    /// Whether a place in a cell with these entries and this top is in a polygon or on one.
    #[inline]
    fn holds_among(&self, entries: &[Entry], top: f64, spot: Spot) -> bool {
        let (mut polygon, mut is_odd) = (u32::MAX, false);
        for entry in entries {
            let edge = self.edge(entry);
            if edge.polygon != polygon && is_odd {
                return true;
            }
            let Some(is_crossed) = edge.is_crossed_from(spot) else { return true };
            polygon = edge.polygon;
            is_odd ^= entry.is_odd ^ is_crossed ^ crosses_turn(edge, spot, top);
        }
        is_odd
    }

    #[inline]
    pub fn holds(&self, spot: Spot) -> bool {
        if !(self.extent[0].contains(spot[0]) && self.extent[1].contains(spot[1])) {
            return false;
        }
        let (mut cell, mut axis) = (0, 0);
        loop {
            match self.cells[cell] {
                Cell::Whole { is_inside } => return is_inside,
                Cell::Halved { at, low } => cell = low as usize + usize::from(spot[axis] > at),
                Cell::Crossed { top, first, count } => {
                    return self.holds_among(self.entries(first, count), top, spot);
                }
            }
            axis ^= 1;
        }
    }

    /// Where the places of a rectangle stand. One that any edge meets may be said to be crossing.
    pub fn judge(&self, rectangle: Rectangle) -> Verdict {
        let shared = [0, 1].map(|axis| Interval {
            low: rectangle[axis].low.max(self.extent[axis].low),
            high: rectangle[axis].high.min(self.extent[axis].high),
        });
        match shared.iter().all(|side| side.low <= side.high).then(|| self.judge_in(0, 0, shared)) {
            None => Verdict::Outside,
            Some(Verdict::Inside) if shared != rectangle => Verdict::Crossing,
            Some(verdict) => verdict,
        }
    }

    /// The same, for a rectangle that lies within a cell.
    fn judge_in(&self, cell: u32, axis: usize, rectangle: Rectangle) -> Verdict {
        let is_inside = match self.cells[cell as usize] {
            Cell::Whole { is_inside } => is_inside,
            Cell::Halved { at, low } => {
                let side = rectangle[axis];
                if side.high <= at || side.low > at {
                    return self.judge_in(low + u32::from(side.low > at), axis ^ 1, rectangle);
                }
                let [below, above] = halves(rectangle, axis, at);
                let verdict = self.judge_in(low, axis ^ 1, below);
                let agrees = verdict != Verdict::Crossing
                    && verdict == self.judge_in(low + 1, axis ^ 1, above);
                return if agrees { verdict } else { Verdict::Crossing };
            }
            Cell::Crossed { top, first, count } => {
                let entries = self.entries(first, count);
                if entries.iter().any(|entry| self.edge(entry).meets(rectangle)) {
                    return Verdict::Crossing;
                }
                self.holds_among(entries, top, rectangle.map(|side| side.low))
            }
        };
        if is_inside { Verdict::Inside } else { Verdict::Outside }
    }
}
