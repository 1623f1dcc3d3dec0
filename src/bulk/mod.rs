//! Many questions at once: batches, the all-kNN graph, and pairs.

mod answers;
mod batch;
mod dense;
mod dual;
mod graph;
mod groups;
mod meter;
mod order;
mod pairs;
mod rst;
mod sub_batch;
mod subset;
mod sweep;

pub use answers::Answers;
pub use batch::Batch;
pub(crate) use graph::rank_ids;
pub use graph::{Graph, GraphMethod, GraphQuery};
pub use groups::Groups;
pub(crate) use meter::{Meter, Report};
pub use pairs::{Pair, PairQuery};
