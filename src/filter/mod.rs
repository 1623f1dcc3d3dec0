//! Filters on attributes: expressions as users write them, and the plans they compile to.

mod expr;
mod parse;
mod plan;
mod set;

pub use expr::{Expr, Operand, col};
pub use plan::Filter;
pub(crate) use plan::Plan;
