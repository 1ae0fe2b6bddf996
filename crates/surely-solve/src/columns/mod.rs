//! Flat containers, and the numbering of equal rows that every join and grouping rests on.

mod arithmetic;
mod bits;
mod codes;
mod hashing;
mod integers;
mod lists;
mod numbering;
mod packing;
mod sets;
mod tasks;

pub use arithmetic::{Arithmetic, Operation};
pub use bits::{Bits, Ranks};
pub use codes::Codes;
pub use hashing::{first_equal, mix};
pub use integers::{Integers, Room};
pub use lists::Lists;
pub use numbering::{Density, keep_firsts, number, number_both};
pub(crate) use packing::Packing;
pub use sets::DisjointSets;
pub(crate) use tasks::STRETCH;
pub use tasks::{TASK, split_mut, tabulate};
