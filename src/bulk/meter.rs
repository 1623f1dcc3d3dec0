//! Progress that several threads add to.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::progress::Progress;

pub(crate) type Report<'a> = Option<&'a (dyn Fn(Progress) + Sync)>;

const STEP: usize = 32;

pub(crate) struct Meter<'a> {
    report: Report<'a>,
    stage: &'static str,
    done: AtomicU64,
    total: u64,
}

impl<'a> Meter<'a> {
    pub fn new(report: Report<'a>, total: u64) -> Self {
        Self { report, stage: "searching", done: AtomicU64::new(0), total }
    }

    pub fn named(self, stage: &'static str) -> Self {
        Self { stage, ..self }
    }

    /// Reports with nothing new done, so that a caller can stop work that counts no query for a while.
    pub fn pause(&self) {
        self.add(0);
    }

    pub fn add(&self, queries: u64) {
        if let Some(report) = self.report {
            let done = self.done.fetch_add(queries, Relaxed) + queries;
            report(Progress { stage: self.stage, done: done.min(self.total), total: self.total });
        }
    }

    /// Counts the query at this place among `count`, reporting every few. Queries that are tried
    /// twice count twice, so it may reach its total early.
    #[inline]
    pub fn tick(&self, at: usize, count: usize) {
        if self.report.is_some() && (at % STEP == STEP - 1 || at + 1 == count) {
            self.add((at % STEP + 1) as u64);
        }
    }
}
