//! The bounds of any kernel, behind a pointer, so that one copy of the traversal serves them all.

use fearless_simd::prelude::*;
use fearless_simd::{Fallback, f64x8};

use super::ball::Pending;
use super::{Bounds, pop_least};
use crate::geometry::Kernel;
use crate::geometry::simd::at_most;

/// The children of a node that are not yet visited, in a form that suits every kernel.
#[derive(Clone, Copy)]
pub(crate) struct Children {
    lower: f64x8<Fallback>,
    /// A lane to visit before those with lesser bounds, if it is within reach.
    first: Option<usize>,
}

impl From<f64x8<Fallback>> for Children {
    fn from(lower: f64x8<Fallback>) -> Self {
        Self { lower, first: None }
    }
}

/// From the lanes that meet a box.
impl From<u32> for Children {
    fn from(mask: u32) -> Self {
        let lower = |lane: usize| if mask >> lane & 1 == 1 { 0.0 } else { f64::INFINITY };
        f64x8::from_fn(Kernel::SCALAR, lower).into()
    }
}

impl From<Pending> for Children {
    fn from(Pending { lower, first }: Pending) -> Self {
        let lower = |lane: usize| lower.get(lane).copied().unwrap_or(f64::INFINITY);
        Self { lower: f64x8::from_fn(Kernel::SCALAR, lower), first: Some(first) }
    }
}

/// The part of [`Bounds`] that differs from one kernel to another.
pub(crate) trait DynamicBounds {
    fn length(&self) -> usize;

    fn children(&self, record: &[u8]) -> Children;

    fn lanes_covered(&self, record: &[u8], cover: f64) -> u32;
}

impl<B: Bounds<Frontier: Into<Children>, Limit = f64>> DynamicBounds for B {
    fn length(&self) -> usize {
        self.record_length()
    }

    fn children(&self, record: &[u8]) -> Children {
        self.lower(record).into()
    }

    fn lanes_covered(&self, record: &[u8], cover: f64) -> u32 {
        self.covered(record, cover)
    }
}

pub(crate) struct Dynamic<'a>(pub &'a dyn DynamicBounds);

impl Bounds for Dynamic<'_> {
    type Frontier = Children;
    type Limit = f64;

    fn record_length(&self) -> usize {
        self.0.length()
    }

    fn limit(&self, reach: f64) -> f64 {
        reach
    }

    fn lower(&self, record: &[u8]) -> Children {
        self.0.children(record)
    }

    fn pop(&self, Children { lower, first }: &mut Children, reach: f64) -> Option<u32> {
        match first.take() {
            Some(lane) if lower[lane] <= reach => {
                lower[lane] = f64::INFINITY;
                Some(lane as u32)
            }
            _ => pop_least(lower, reach),
        }
    }

    fn within(&self, children: Children, reach: f64) -> u32 {
        at_most(children.lower, reach)
    }

    fn covered(&self, record: &[u8], cover: f64) -> u32 {
        self.0.lanes_covered(record, cover)
    }
}
