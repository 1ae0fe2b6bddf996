//! Values that depend on the repair.
//!
//! An operator does not list them. It gives a cell an [`Unknown`]: a function of the repair, in one of the `families`.
//! What is then asked of an unknown decides how it is treated, by the first of these ways that applies.
//!
//! 1. A value that no contested row touches is no unknown at all (`fold`, `compute`, `window`).
//! 2. A range comes from a search that never lists the values (`searches`, `extremes`, `fraction`).
//! 3. With few blocks, every local repair is tried (`support`, `evaluate`).
//! 4. A comparison is settled by bounds (`hull`), or by the few values that its sides can have (`distribution`).
//! 5. Otherwise it gets a *guess*: a block of its own. That admits more worlds than there are repairs, so whatever
//!    holds in all of them is true. Whatever holds in one must be shown on a real repair (`sampling`), or is undecided.

mod compute;
mod convolution;
mod distribution;
mod draws;
mod effort;
mod evaluate;
mod extremes;
mod failures;
mod families;
mod finite;
mod fold;
mod fraction;
mod grouped;
mod hull;
mod impact;
mod kernels;
mod layout;
mod leanings;
mod linear;
mod listing;
mod monotone;
mod ordered;
mod presence;
mod quantile;
mod ranges;
mod ranking;
mod reach;
mod repair;
mod sampling;
mod searches;
mod sequence;
mod shape;
mod shares;
mod state;
mod support;
mod tie;
mod trial;
mod values;
mod weighted;
mod weights;
mod window;
mod winners;

pub(crate) use compute::Guards;
pub use effort::Effort;
pub(crate) use extremes::Request;
pub(crate) use fold::Groups;
pub(crate) use grouped::{Addends, Grouped};
pub(crate) use ranges::Range;
pub(crate) use repair::Repair;
pub(crate) use sampling::Finding;
pub(crate) use sequence::Rows;
pub(crate) use shares::Expected;
pub(crate) use state::Worlds;
pub(crate) use tie::{Part, Tie};
pub(crate) use trial::{Choice, Trial};
pub(crate) use values::{Unknown, Values};
