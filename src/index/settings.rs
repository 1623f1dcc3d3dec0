//! What a query asks of each point, and the builder methods that say so.

use crate::geometry::Metric;
use crate::search::Wanted;

/// What is asked of each query point.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub wanted: Wanted,
    pub radius: f64,
    pub metric: Metric,
    pub eps: f64,
}

impl Settings {
    pub const EVERYTHING: Self =
        Self { wanted: Wanted::ALL, radius: f64::INFINITY, metric: Metric::Euclidean, eps: 0.0 };
}

/// The methods that fill a field `settings`. With `inexact`, also those that relax the answer.
macro_rules! settings_methods {
    () => {
        /// Keeps only the `k` nearest.
        #[inline]
        pub fn k(mut self, k: usize) -> Self {
            self.settings.wanted.k = k;
            self
        }

        /// Keeps only the points at most `radius` away.
        #[inline]
        pub fn within(mut self, radius: f64) -> Self {
            self.settings.radius = radius;
            self
        }

        /// Also keeps every point that is tied with the `k`-th.
        #[inline]
        pub fn with_ties(mut self) -> Self {
            self.settings.wanted.ties = true;
            self
        }

        /// Measures with this metric instead of the Euclidean.
        #[inline]
        pub fn metric(mut self, metric: $crate::geometry::Metric) -> Self {
            self.settings.metric = metric;
            self
        }
    };
    (inexact) => {
        settings_methods!();

        /// Lets the answer come in any order, which makes a radius search faster.
        #[inline]
        pub fn unsorted(mut self) -> Self {
            self.settings.wanted.sorted = false;
            self
        }

        /// Trades exactness for speed: each of the `k` neighbours is at most `1 + eps` times as
        /// far as the true one of its rank.
        #[inline]
        pub fn eps(mut self, eps: f64) -> Self {
            self.settings.eps = eps;
            self
        }
    };
}

pub(crate) use settings_methods;
