//! From answers back to the rows behind them.

mod assessment;
mod cause;
mod choices;
mod conflicts;
mod doubts;
mod explanation;
pub(crate) mod html;
mod report;
mod sheet;
mod tables;
mod ties;
mod trials;
mod why;

pub(crate) use assessment::{Assessment, assess};
pub(crate) use cause::Excerpt;
pub use conflicts::{ConflictOptions, Conflicts};
pub(crate) use conflicts::{conflicts, conflicts_of, integers, texts};
pub use explanation::Explanation;
pub(crate) use report::report;
pub use tables::Tables;
pub(crate) use tables::tables;
pub(crate) use trials::Trials;
pub use why::WhyOptions;
pub(crate) use why::why;
