//! One module for each operator of a plan. Each has a function `apply`, from conditional tables to a conditional table.

pub(crate) mod aggregate;
pub(crate) mod conjunction;
mod difference;
mod distinct;
mod evaluation;
pub(crate) mod outer_join;
pub(crate) mod parameters;
mod pick;
mod repeat;
pub(crate) mod semi_join;
pub(crate) mod single;
mod table;
pub(crate) mod union;
mod values;
mod window;

pub(crate) use evaluation::{evaluate, evaluate_over};
pub(crate) use table::Table;
