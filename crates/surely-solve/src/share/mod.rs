//! The share of the repairs that satisfy a formula: counted where the formula falls apart, and else estimated.

mod chances;
mod circuit;
mod count;
mod sample;
mod shares;

pub use chances::{Chances, Contender};
pub use sample::{MARGIN, SAMPLES, uniform};
pub use shares::{STEPS, Share, shares};
