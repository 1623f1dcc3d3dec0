//! Progress that several threads add to.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Progress;

pub(super) type Report<'a> = Option<&'a (dyn Fn(Progress) + Sync)>;

pub(super) struct Meter<'a> {
    report: Report<'a>,
    done: AtomicU64,
    total: u64,
}

impl<'a> Meter<'a> {
    pub fn new(report: Report<'a>, total: u64) -> Self {
        Self { report, done: AtomicU64::new(0), total }
    }

    /// Queries that are tried twice count twice, so it may reach its total early.
    pub fn add(&self, queries: usize) {
        if let Some(report) = self.report {
            let done = self.done.fetch_add(queries as u64, Relaxed) + queries as u64;
            report(Progress { stage: "searching", done: done.min(self.total), total: self.total });
        }
    }
}
