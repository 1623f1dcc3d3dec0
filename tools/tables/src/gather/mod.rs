//! Results on their way to a writer: a heading, and then pieces of rows.

mod heading;
mod matches;
mod piece;

pub use heading::{Heading, Shape, field, point_kinds, with_extension};
pub use matches::Matches;
pub use piece::{Piece, piece_rows, to_arrow};
