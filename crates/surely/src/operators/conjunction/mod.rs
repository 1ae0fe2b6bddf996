//! A conjunction: select, project and inner join, over stored and derived tables alike.
//!
//! `atoms` codes each atom as integers, `witnesses` joins those, and `keys` helps with conditions that are no plain
//! equalities. `deferred` then takes what reads open cells.

mod atoms;
mod deferred;
mod inputs;
mod keys;
mod witnesses;

pub(crate) use inputs::Inputs;
pub(crate) use witnesses::{Demand, Witnesses, apply, apply_for_sums};
