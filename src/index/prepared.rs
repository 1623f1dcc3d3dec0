//! What a query's settings become once they are checked against an index.

use std::ops::Range;

use super::Settings;
use super::conditions::{Applied, Conditions};
use crate::error::Checked;
use crate::format::SpaceKind;
use crate::geometry::{Ruler, Scale};
use crate::search::{Search, Sieve, Target, Trace, Trail, Verdict, Wanted};
use crate::{Error, Index, Metric, Result};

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
        let scale = match (index.header().space == SpaceKind::Geographic, metric) {
            (false, Metric::Euclidean) => Scale::Squared,
            (false, _) => Scale::Plain,
            (true, Metric::Euclidean) => Scale::Arc,
            (true, _) => {
                return Err(Error::invalid(
                    "a geographic index measures great circles only; build it in flat space for other metrics",
                ));
            }
        };
        let (sieve, bound) =
            (conditions.sieve(index, None)?, index.edge.limit(scale, self.radius)?);
        Ok(Prepared { index, metric, scale, eps: self.eps, bound, sieve })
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
    pub sieve: Option<Applied<'a>>,
}

impl<'a> Prepared<'a> {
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
            trail: &Trail::NONE,
            sieve: self.sieve.as_ref().map(|sieve| sieve as &dyn Sieve),
            trace,
        }
    }

    pub fn ruler(&self) -> Result<Ruler<'a>> {
        let periods = self.index.first().geometry()?.frame.periods();
        Ok(Ruler { metric: self.metric, scale: self.scale, periods })
    }

    /// Where some positions stand against the filters and the deletions.
    pub fn judge(&self, part: usize, positions: &Range<u64>) -> Checked<Verdict> {
        let verdict = match self.index.parts[part].deleted_in(positions) {
            0 => Verdict::Inside,
            deleted if deleted < positions.end - positions.start => Verdict::Crossing,
            _ => Verdict::Outside,
        };
        self.sieve
            .as_ref()
            .map_or(Ok(verdict), |sieve| Ok(verdict.min(sieve.judge(part, positions)?)))
    }

    /// Of the positions `first + lane` for the lanes in `mask`, those that take part.
    #[inline]
    pub fn retain(&self, part: usize, first: u64, mask: u32) -> Checked<u32> {
        let mask = mask & self.index.parts[part].live(first);
        self.sieve
            .as_ref()
            .filter(|_| mask != 0)
            .map_or(Ok(mask), |sieve| sieve.retain(part, first, mask))
    }

    /// The size of every answer, if it cannot vary.
    pub fn answer_size(&self, wanted: Wanted) -> Option<usize> {
        (self.sieve.is_none() && !wanted.ties && self.bound == f64::MAX)
            .then(|| self.index.len().min(wanted.k as u64) as usize)
    }
}
