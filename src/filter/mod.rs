//! Filters: expressions as users write them, the plans that they compile to, and what a plan
//! learns of a segment as it is used.

mod compile;
mod expr;
mod inside;
mod memo;
mod parse;
mod pattern;
mod plan;
mod set;
mod spelling;
mod survey;
mod test;
mod text;

pub use compile::Filter;
pub use expr::{Expr, Operand, col};
pub(crate) use memo::Memo;
pub(crate) use plan::Plan;
pub(crate) use survey::Survey;
