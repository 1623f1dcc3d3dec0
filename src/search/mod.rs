//! The search core: one traversal for single searches, shared by every tree, metric and query.
//!
//! A [tree](crate::trees::Tree) yields children and their positions. A [kernel](kernel) turns
//! records into distance bounds and points into keys. A [collector](collect::Collector) keeps the
//! answer and owns the bound that prunes. The [gate](gate) keeps out what is deleted or fails a
//! condition. [`traverse`] and [`scan`] join the four.

mod answer;
pub(crate) mod collect;
mod descent;
mod dry_run;
mod few;
mod gate;
pub(crate) mod kernel;
mod lockstep;
mod nearby;
mod part;
mod positions;
mod product;
mod quick;
mod run;
mod scan;
mod trace;
pub(crate) mod traverse;
mod unfolded;

pub(crate) use answer::Wanted;
pub(crate) use dry_run::{Fetching, Reads};
pub(crate) use few::Few;
pub(crate) use gate::{Gate, Predicate};
pub(crate) use lockstep::{LOCKSTEP, Lockstep};
pub(crate) use nearby::Nearby;
pub(crate) use part::{IdReader, Part, slot, split_slot};
pub(crate) use positions::Positions;
pub(crate) use scan::measure;
pub(crate) use trace::Trace;

use crate::geometry::{Interval, Kernel, Metric, Scale};
use crate::shape::Track;

/// What a search is measured from.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    /// A point on the tree's axes, and a canonical metric.
    Point(&'a [f64], Metric),
    /// A box on the tree's axes. Keys are 0 inside it and infinite outside.
    Box(&'a [Interval]),
    /// A line. Keys are those of its nearest place.
    Line(&'a Track),
}

/// One search, ready to run over the parts of an index.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub parts: &'a [Part],
    pub kernel: Kernel,
    pub target: Target<'a>,
    pub scale: Scale,
    /// Above zero, nodes that cannot improve an answer by a factor of `1 + eps` are skipped.
    pub eps: f64,
    /// Whether the last search was close by, so that what this one reads is in the cache.
    pub is_warm: bool,
    pub predicate: Option<&'a dyn Predicate>,
    pub trace: Option<&'a Trace>,
    pub fetching: Fetching<'a>,
}
