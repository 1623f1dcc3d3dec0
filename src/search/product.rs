//! Many Euclidean searches at once, where the tree no longer prunes.
//!
//! Half of a squared distance is `|p|²/2 + |q|²/2 - p·q`, and the products of many points with many
//! queries are the quickest arithmetic that a processor has. They are taken in `f32`, and serve only
//! to pass over tiles. Any tile that may hold a neighbour goes to the usual scan, so the answers are
//! those of any other search, to the bit.
//!
//! # Why no neighbour is lost
//!
//! Let `P` and `Q` be a point and a query once they are centred and scaled, `d` their axes, and `u`
//! the rounding error of an `f32`. Rounding them changes `P·Q` by at most `2u |P||Q|` and `|P|²` by
//! `2u |P|²`. A sum of `d` products is off by at most `(d + 2) u` times the sum of their magnitudes, with
//! or without fused operations. As `|P||Q|` is at most `(|P|² + |Q|²) / 2`, all that comes to less than
//! `(3d + 12) u (|P|² + |Q|²) / 2`. Both squares are lessened by the share `4 (d + 4) u`, so the estimate
//! is never above the truth. The spare share covers the rounding in `f64`, and [`TINY`] covers underflow.
//! [`FAR`] keeps every product finite.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8};

use super::collect::{Best, Log, Neighbor, Offer};
use super::kernel::{General, lanes, load};
use super::scan::Scan;
use super::traverse::Visitor;
use super::{Search, Wanted};
use crate::error::Checked;
use crate::format::SectionKind;
use crate::format::points::{TILE, tile_length};
use crate::geometry::Metric;
use crate::geometry::simd::{apart, dispatch, vectorized};

/// One step multiplies so many queries with so many tiles, whose sums then fill the registers.
const PANEL: usize = 6;
const STRIP: usize = 2;

/// Points are taken in runs of this many, from all over the file, so that bounds fall early.
const RUN: u64 = 256;

/// More than a sum can gain or lose by underflow.
const TINY: f64 = f32::MIN_POSITIVE as f64;

/// A query or a bound beyond this, once scaled, passes over nothing. A point that is twenty times as far
/// has an infinite square, and so is passed over by all the others.
const FAR: f64 = 1e18;

/// How coordinates become `f32` values that are about 1 in size.
struct Scaling {
    centre: Vec<f64>,
    /// A power of two.
    factor: f64,
    /// The share by which squares are lessened.
    slack: f64,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

impl Scaling {
    /// Goes by the middle of some queries, so that a few outliers spoil nothing.
    fn new(places: &[f64], axes: usize) -> Self {
        let sample = || places.chunks(axes).step_by(places.len() / axes / 32 + 1);
        let centre =
            Vec::from_iter((0..axes).map(|axis| median(sample().map(|point| point[axis]))));
        let size = median(sample().map(|place| {
            place.iter().zip(&centre).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
        }));
        let exponent = if size > 0.0 { (size.log2() as i32).clamp(-500, 500) } else { 0 };
        let slack = 2.0 * (axes + 4) as f64 * f64::from(f32::EPSILON);
        Self { centre, factor: f64::from_bits(((1023 - exponent) as u64) << 52), slack }
    }

    fn place<'a>(&'a self, place: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        place.iter().zip(&self.centre).map(|(value, centre)| (value - centre) * self.factor)
    }

    /// The greatest `|p|²/2 - p·q` that a point within a bound may have, from a query with this square.
    fn threshold(&self, square: f64, bound: f64) -> f32 {
        let reach = (bound + f64::MIN_POSITIVE) * self.factor * self.factor * (1.0 + self.slack);
        if square.max(reach) > FAR * FAR {
            return f32::INFINITY;
        }
        ((0.5 * (reach - square * (1.0 - self.slack)) + TINY) as f32).next_up()
    }
}

/// The scaled queries, in panels. Any lane past the last query passes over everything.
struct Panels {
    /// For each panel, a row for each axis.
    rows: Vec<[f32; PANEL]>,
    thresholds: Vec<[f32; PANEL]>,
    squares: Vec<f64>,
}

impl Panels {
    fn new(places: &[f64], scaling: &Scaling, bounds: &[f64]) -> Self {
        let (axes, count) = (scaling.centre.len(), bounds.len().div_ceil(PANEL));
        let mut panels = Self {
            rows: vec![[0.0; PANEL]; count * axes],
            thresholds: vec![[f32::NEG_INFINITY; PANEL]; count],
            squares: Vec::new(),
        };
        for (query, place) in places.chunks(axes).enumerate() {
            let square = scaling.place(place).map(|value| value * value).sum();
            let rows = panels.rows[query / PANEL * axes..].iter_mut();
            for (row, value) in rows.zip(scaling.place(place)).filter(|_| square <= FAR * FAR) {
                row[query % PANEL] = -value as f32;
            }
            panels.squares.push(square);
            panels.set_bound(query, scaling, bounds[query]);
        }
        panels
    }

    fn set_bound(&mut self, query: usize, scaling: &Scaling, bound: f64) {
        self.thresholds.as_flattened_mut()[query] = scaling.threshold(self.squares[query], bound);
    }
}

/// Some scaled tiles: a row for each axis, and half the square of each point.
struct Strip<S: Simd> {
    rows: Vec<[f32x8<S>; STRIP]>,
    halves: [f32x8<S>; STRIP],
}

impl<S: Simd> Strip<S> {
    /// `value` gives the values on an axis of one tile.
    #[inline(always)]
    fn fill(&mut self, simd: S, scaling: &Scaling, value: impl Fn(usize, usize) -> f64x8<S>) {
        let mut sums = [f32x8::splat(simd, 0.0); STRIP];
        for (axis, (row, &centre)) in self.rows.iter_mut().zip(&scaling.centre).enumerate() {
            for tile in 0..STRIP {
                let (low, high) = ((value(tile, axis) - centre) * scaling.factor).split();
                row[tile] = low.narrow(high).min(100.0 * FAR as f32).max(-100.0 * FAR as f32);
                sums[tile] = row[tile].mul_add(row[tile], sums[tile]);
            }
        }
        for (half, sum) in self.halves.iter_mut().zip(sums) {
            *half = sum * (0.5 * (1.0 - scaling.slack)) as f32;
        }
    }

    /// A bit for each query of a panel and each tile, set if the tile may have a point within its bound.
    #[inline(always)]
    fn near(&self, panel: &[[f32; PANEL]], thresholds: &[f32; PANEL]) -> u32 {
        let (simd, mut sums) = (self.halves[0].simd, [self.halves; PANEL]);
        for (points, queries) in self.rows.iter().zip(panel) {
            for query in 0..PANEL {
                let value = f32x8::splat(simd, queries[query]);
                for tile in 0..STRIP {
                    sums[query][tile] = points[tile].mul_add(value, sums[query][tile]);
                }
            }
        }
        let mut any = sums[0][0].min(sums[0][1]).simd_le(thresholds[0]);
        for query in 1..PANEL {
            any |= sums[query][0].min(sums[query][1]).simd_le(thresholds[query]);
        }
        let mut mask = 0;
        if any.any_true() {
            for at in 0..PANEL * STRIP {
                let is_near = sums[at / STRIP][at % STRIP].simd_le(thresholds[at / STRIP]);
                mask |= u32::from(is_near.any_true()) << at;
            }
        }
        mask
    }
}

/// The first position of each run, in an order that is spread over the file.
fn runs(points: u64) -> impl Iterator<Item = u64> {
    let bits = points.div_ceil(RUN).next_power_of_two().ilog2().max(1);
    let firsts = (0..1_u64 << bits).map(move |run| (run.reverse_bits() >> (64 - bits)) * RUN);
    firsts.filter(move |&first| first < points)
}

/// The queries that are multiplied with the points together, and the neighbours that each has found.
struct Multiplier<'a> {
    search: &'a Search<'a>,
    places: &'a [f64],
    scaling: Scaling,
    panels: Panels,
    collectors: Vec<Best<'a>>,
}

impl Multiplier<'_> {
    /// Measures the tile that begins at a position from one query, by the contract.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, query: usize, part: usize, first: u64) -> Checked<()> {
        let segment = &*self.search.parts[part].segment;
        let (header, frame) = (&segment.file.header, &segment.geometry()?.frame);
        let place = &self.places[query * header.axes()..][..header.axes()];
        let keys = General::new(simd, header, frame, place, Metric::Euclidean);
        let (collector, end) =
            (&mut self.collectors[query], header.points.min(first + TILE as u64));
        let wants = collector.wants();
        Scan::new(self.search, part, &keys, collector, wants).leaf(first..end)?;
        self.panels.set_bound(query, &self.scaling, collector.wants().bound);
        Ok(())
    }

    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S, part: usize, run: u64) -> Checked<()> {
        let file = &self.search.parts[part].segment.file;
        let (header, zero) = (&file.header, [f32x8::splat(simd, 0.0); STRIP]);
        let (axes, scalar, length) = (header.axes(), header.point_scalar(), tile_length(header));
        let mut strip = Strip { rows: vec![zero; axes], halves: zero };
        for first in (run..header.points.min(run + RUN)).step_by(STRIP * TILE) {
            let count = ((header.points - first).div_ceil(TILE as u64) as usize).min(STRIP);
            let offset = first / TILE as u64 * length as u64;
            let tiles = file.section(SectionKind::Points).read(offset, count * length)?;
            strip.fill(
                simd,
                &self.scaling,
                #[inline(always)]
                |tile, axis| load(simd, tiles, scalar, tile.min(count - 1) * axes + axis),
            );
            for panel in 0..self.panels.thresholds.len() {
                let Panels { rows, thresholds, .. } = &self.panels;
                for at in lanes(strip.near(&rows[panel * axes..][..axes], &thresholds[panel])) {
                    let (query, tile) = (panel * PANEL + at / STRIP, at % STRIP);
                    if tile < count && query < self.collectors.len() {
                        let first = first + (tile * TILE) as u64;
                        apart(|| vectorized!(simd, self.measure(simd, query, part, first)))?;
                    }
                }
            }
        }
        Ok(())
    }
}

impl Search<'_> {
    /// Gives the neighbours that this search would find from each of some places, within its own bound.
    /// The space is flat, the metric Euclidean, and `wanted.k` finite and not 0. `pause` is called often.
    pub fn product(
        &self,
        (places, bounds): (&[f64], &[f64]),
        wanted: Wanted,
        pause: impl Fn(),
    ) -> Checked<Vec<Vec<Neighbor>>> {
        let scaling = Scaling::new(places, places.len() / bounds.len());
        let panels = Panels::new(places, &scaling, bounds);
        let mut logs = Vec::from_iter(bounds.iter().map(|_| Log::with_capacity(128)));
        let collectors = logs.iter_mut().zip(bounds).map(|(log, &bound)| {
            Best::new(self.parts, self.kernel, wanted.k, wanted.ties, bound, log).with_short_log()
        });
        let collectors = collectors.collect();
        let mut multiplier = Multiplier { search: self, places, scaling, panels, collectors };
        for (number, part) in self.parts.iter().enumerate() {
            for run in runs(part.segment.file.header.points) {
                pause();
                dispatch!(self.kernel, simd => multiplier.multiply(simd, number, run))?;
            }
        }
        let finish = |collector: &mut Best<'_>| {
            let mut neighbors = Vec::new();
            collector.finish(&mut neighbors)?;
            neighbors
                .iter_mut()
                .for_each(|neighbor| neighbor.distance = self.scale.distance(neighbor.distance));
            Ok(neighbors)
        };
        multiplier.collectors.iter_mut().map(finish).collect()
    }
}
