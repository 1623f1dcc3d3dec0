//! Results on their way to a writer: a heading, and then pieces of rows.

mod arrow;
mod columns;
mod heading;
mod matches;
mod piece;
mod stats;

pub use arrow::{View, arrow_type, to_arrow};
pub use heading::{Heading, Shape, as_wkb, field, point_types, with_extension};
pub use matches::Matches;
pub use piece::{Cutter, Piece, Portion};
pub use stats::Summed;
