//! Flat containers, and the numbering of equal rows that every join and grouping rests on.

mod arithmetic;
mod bits;
mod codes;
mod lists;
mod numbering;
mod sets;
mod tasks;

pub use arithmetic::{Arithmetic, Operation};
pub use bits::{Bits, Ranks};
pub use codes::Codes;
pub use lists::Lists;
pub(crate) use numbering::Packing;
pub use numbering::{Density, first_equal, keep_firsts, mix, number, number_both};
pub use sets::DisjointSets;
use tasks::STRETCH;
pub use tasks::{TASK, split_mut, tabulate};
