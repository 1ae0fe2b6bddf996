//! Which tables a folder or glob holds, and which files each consists of.

mod grouping;
mod naming;
mod pattern;
mod tree;

pub use grouping::{Contents, Held};
pub use naming::partition_values;
pub use pattern::{is_pattern, matching};
pub use tree::Tree;
