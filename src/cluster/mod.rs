//! Exact DBSCAN, in memory that is linear in the points.
//!
//! No point's neighbours are ever listed. `field` takes the points a leaf at a time and shows each leaf what
//! lies near it, and `passes` does that three times: to count neighbours until a point is known to be a
//! core, to unite the cores that are neighbours, and to give each border point its nearest core. `sets` holds
//! what has been united, and lets a subtree that is all one cluster be passed over.

mod field;
mod gauge;
mod marks;
mod passes;
mod sets;

use self::field::Field;
use crate::bulk::{Report, rank_ids};
use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::index::{Conditions, Index, Point, Settings, filter_methods};
use crate::memory;
use crate::progress::Progress;
use crate::search::IdReader;

/// More than the bytes that each point takes at any one time, the answer included.
const BYTES_PER_POINT: usize = 64;

/// A search for clusters, from [`Index::cluster`].
///
/// A point is a *core* if at least `min_points` lie within the radius of it, itself included. Cores that are
/// within the radius of each other are in one cluster. Any other point is in the cluster of its nearest core
/// within the radius (of several, the one with the least id), or else is noise. A point that fails a filter
/// takes no part at all.
///
/// ```
/// # use nearfile::{Builder, Index};
/// let index = Index::from_bytes(Builder::new(1).points(&[0.0, 1.0, 2.0, 9.0]).to_bytes()?)?;
/// let clusters = index.cluster(1.0, 3).run()?;
/// assert_eq!(clusters.labels(), [0, 0, 0, -1]);
/// assert_eq!(clusters.core(), [false, true, false, false]);
/// # Ok::<(), nearfile::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct ClusterQuery<'a> {
    conditions: Conditions<'a>,
    settings: Settings,
    min_points: usize,
    progress: Report<'a>,
}

/// The cluster of each point that took part, in order of id. It keeps the index open.
#[derive(Clone)]
pub struct Clusters {
    index: Index,
    slots: Vec<u64>,
    ids: Vec<u64>,
    labels: Vec<i64>,
    core: Vec<bool>,
    count: usize,
}

impl Clusters {
    /// The number of clusters.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The id of each point.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// The cluster of each point, or -1 for noise. Clusters count from 0, in order of their least id.
    pub fn labels(&self) -> &[i64] {
        &self.labels
    }

    /// Whether each point is a core.
    pub fn core(&self) -> &[bool] {
        &self.core
    }

    /// Each point, for its coordinates and attributes.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Point<'_>> {
        self.ids.iter().zip(&self.slots).map(|(&id, &slot)| Point::new(&self.index, id, slot))
    }

    /// The ids, the labels and the flags for cores, without copying them.
    pub fn into_parts(self) -> (Vec<u64>, Vec<i64>, Vec<bool>) {
        (self.ids, self.labels, self.core)
    }
}

impl Index {
    /// Begins a search for clusters by DBSCAN. It takes about 50 bytes for each point, whatever the radius.
    pub fn cluster(&self, radius: f64, min_points: usize) -> ClusterQuery<'_> {
        let settings = Settings { radius, ..Settings::EVERYTHING };
        ClusterQuery { conditions: Conditions::new(self), settings, min_points, progress: None }
    }
}

impl<'a> ClusterQuery<'a> {
    filter_methods!();

    /// Measures with this metric instead of the Euclidean.
    pub fn metric(mut self, metric: Metric) -> Self {
        self.settings.metric = metric;
        self
    }

    /// A function to tell how the work is going. Any thread may call it.
    pub fn progress(mut self, report: &'a (dyn Fn(Progress) + Sync)) -> Self {
        self.progress = Some(report);
        self
    }

    /// The clusters, which are the same for every tree and number of threads.
    ///
    /// # Errors
    /// As for [`Query::run`](crate::Query::run), or [`Error::Invalid`] if `min_points` is zero or 2^32 - 1
    /// points or more take part.
    pub fn run(&self) -> Result<Clusters> {
        if self.min_points == 0 {
            return Err(Error::invalid("a core needs at least 1 point, which is itself"));
        }
        let index = self.conditions.index;
        let prepared = self.settings.prepare(index, &self.conditions)?;
        let _reading = index.expect_queries(usize::MAX);
        let field = Field::new(&prepared, self.progress)?;
        let count = field.members.count;
        if count >= u64::from(passes::NONE) {
            return Err(Error::invalid(format!(
                "{count} points are too many to cluster; the limit is 2^32 - 2"
            )));
        }
        memory::check(count as usize, BYTES_PER_POINT)?;
        let [cores, doubtful] = passes::find_cores(&field, self.min_points as u64)?;
        let sets = passes::unite_cores(&field, &cores)?;
        let nearest = passes::attach_borders(&field, &cores, &doubtful)?;

        let (mut given, mut reader) = (Vec::new(), IdReader::new(&index.parts));
        memory::reserve(&mut given, count as usize)?;
        field.for_each_member(|_, slot| reader.get(slot).map(|id| given.push(id)))?;
        let (ids, places) = rank_ids(given.iter().copied());
        given.fill(0);
        // Until all are placed, a label is the first core of its set.
        let (mut slots, mut labels, mut core) =
            (given, vec![-1; ids.len()], vec![false; ids.len()]);
        let (mut ranks, mut nearest, mut places) = (0.., nearest.into_iter(), places.into_iter());
        field.for_each_member(|number, slot| {
            let (place, is_core) = (places.next().unwrap_or(0) as usize, cores.contains(number));
            let member = if is_core {
                ranks.next()
            } else {
                doubtful.contains(number).then(|| nearest.next()).flatten()
            };
            (slots[place], core[place]) = (slot, is_core);
            labels[place] = member
                .filter(|&rank| rank != passes::NONE)
                .map_or(-1, |rank| sets.find(rank).into());
            Ok(())
        })?;
        drop(sets);
        let (mut numbers, mut count) = (vec![passes::NONE; cores.count as usize], 0);
        for label in labels.iter_mut().filter(|label| **label >= 0) {
            let number = &mut numbers[*label as usize];
            if *number == passes::NONE {
                (*number, count) = (count, count + 1);
            }
            *label = (*number).into();
        }
        Ok(Clusters { index: index.clone(), slots, ids, labels, core, count: count as usize })
    }
}
