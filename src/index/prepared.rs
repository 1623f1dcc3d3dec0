//! What a query's settings become once they are checked against an index.

use super::conditions::{Applied, Conditions};
use super::{Index, Settings};
use crate::error::{Error, Result};
use crate::geometry::{Interval, Metric, Ruler, Scale};
use crate::search::{Fetching, Gate, Predicate, Search, Target, Trace, Wanted};

impl Settings {
    /// Checks the settings and the filters, for `index` or a copy of it.
    #[inline(always)]
    pub fn prepare<'a>(
        &self,
        index: &'a Index,
        conditions: &'a Conditions<'_>,
    ) -> Result<Prepared<'a>> {
        if self.eps.is_nan() || self.eps < 0.0 {
            return Err(Error::invalid(format!("eps is {:?}; it must be zero or more", self.eps)));
        }
        let metric = self.metric.canonical()?;
        let scale = index.header().space.scale(metric)?;
        let (predicate, bound) =
            (conditions.predicate(index, None)?, index.edge.limit(scale, self.radius)?);
        Ok(Prepared { index, metric, scale, eps: self.eps, bound, predicate })
    }
}

/// Everything a search needs but its point. Threads may share it.
pub(crate) struct Prepared<'a> {
    pub index: &'a Index,
    metric: Metric,
    pub scale: Scale,
    pub eps: f64,
    /// The greatest key within the radius.
    pub bound: f64,
    pub predicate: Option<Applied<'a>>,
}

impl<'a> Prepared<'a> {
    /// For a query with no settings and no filters. Moving those about would be a fifth of its time.
    #[inline(always)]
    pub fn plain(index: &'a Index) -> Self {
        let scale = index.header().space.usual_scale();
        Self { index, metric: Metric::Euclidean, scale, eps: 0.0, bound: f64::MAX, predicate: None }
    }

    /// The search from a point on the tree's axes.
    #[inline(always)]
    pub fn at<'s>(&'s self, point: &'s [f64], trace: Option<&'s Trace>) -> Search<'s> {
        Search {
            parts: &self.index.parts,
            kernel: self.index.kernel,
            target: Target::Point(point, self.metric),
            scale: self.scale,
            eps: self.eps,
            is_warm: false,
            predicate: self.predicate.as_ref().map(|predicate| predicate as &dyn Predicate),
            trace,
            fetching: Fetching::Alone,
        }
    }

    /// Gives `work` a search that finds every point that passes, each with a key of zero.
    pub fn everywhere<R>(&self, work: impl FnOnce(&Search<'_>) -> R) -> R {
        let sides = vec![Interval::ALL; self.index.header().axes()];
        work(&Search { target: Target::Box(&sides), scale: Scale::Plain, ..self.at(&[], None) })
    }

    pub fn ruler(&self) -> Result<Ruler<'a>> {
        let periods = self.index.first().geometry()?.frame.periods();
        Ok(Ruler { metric: self.metric, scale: self.scale, periods })
    }

    /// What keeps the points of a part out of every answer.
    #[inline]
    pub fn gate(&self, part: usize) -> Gate<'_> {
        Gate::new(
            &self.index.parts,
            part,
            self.predicate.as_ref().map(|predicate| predicate as &dyn Predicate),
        )
    }

    /// The same searches of another index in the same space, with no conditions.
    pub fn over<'b>(&self, index: &'b Index) -> Prepared<'b> {
        let Self { metric, scale, eps, bound, .. } = *self;
        Prepared { index, metric, scale, eps, bound, predicate: None }
    }

    /// The same searches, among only these slots, which are in order.
    pub fn among(&self, slots: &'a [u64]) -> Result<Self> {
        let predicate = self.predicate.clone().unwrap_or_else(|| Applied::open(self.index));
        Ok(Self { predicate: Some(predicate.among(slots)?), ..self.over(self.index) })
    }

    /// The size of every answer, if it cannot vary.
    pub fn answer_size(&self, wanted: Wanted) -> Option<usize> {
        (self.predicate.is_none() && !wanted.ties && self.bound == f64::MAX)
            .then(|| self.index.len().min(wanted.k as u64) as usize)
    }
}
