//! Splits the work on a plan between an engine and us.
//!
//! Each node is a step of one statement. A row of a step is *settled* if every repair has it just so. Any other is a
//! *shadow*: it stands for whatever rows some repair may have there, and agrees with those in each column that is not
//! *vague*. The engine finishes what no shadow touches. The statement gives the settled answers, and the *parts* from
//! which the rows behind the shadows can be made, node by node.

mod conjunction;
mod facts;
mod functions;
mod groups;
mod joins;
mod marks;
mod nodes;
mod parts;
mod sets;
mod steps;
mod tasks;
mod windows;

pub use marks::Identity;
pub use nodes::split;
pub use tasks::{Lookup, Part, PartId, Rest, Split, Task};
