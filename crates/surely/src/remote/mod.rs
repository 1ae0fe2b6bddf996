//! Queries whose tables stay in an engine.
//!
//! `engine` runs one statement that gives the answers, where there is one. Otherwise the plan is split: `parts` decodes
//! what the engine sends, and `rest` makes the rows that are not settled, node by node.

mod bindings;
mod checks;
mod direct;
mod engine;
mod parts;
mod rest;
mod sums;
mod witnesses;

pub(crate) use engine::answer;
