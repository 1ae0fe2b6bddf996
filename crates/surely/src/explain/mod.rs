//! From answers back to the rows behind them.

mod choices;
mod conflicts;
mod doubts;
mod explanation;
pub(crate) mod html;
mod report;
mod sheet;
mod tables;
mod ties;
mod why;

pub use conflicts::{ConflictOptions, Conflicts};
pub(crate) use conflicts::{conflicts, conflicts_of};
pub use explanation::Explanation;
pub(crate) use report::report;
pub use tables::Tables;
pub(crate) use tables::tables;
pub use why::WhyOptions;
pub(crate) use why::why;
