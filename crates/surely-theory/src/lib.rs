//! The query side of Koutris and Wijsen's trichotomy, under the paper's own names. No data, no SQL.
//!
//! A [`Rule`] is parsed into a [`Query`]. Its [`AttackGraph`] gives the [`Class`]. An acyclic graph yields a
//! [`first_order::Plan`]; one with weak cycles only yields a [`polynomial::Plan`], which dissolves cycles of the
//! [`MarkovGraph`]. For the cyclic classes, [`reduction`] builds the databases that prove the lower bounds.
//!
//! This crate is internal to Surely: its interface may change in any release.

mod attack;
mod dependencies;
pub mod drawing;
pub mod first_order;
mod markov;
pub mod polynomial;
mod query;
pub mod reduction;
pub mod rule;
pub mod sample;

pub use attack::{Attack, AttackGraph, Class};
pub use markov::MarkovGraph;
pub use query::{Atom, AtomId, Query, Term, Var, VarSet};
pub use rule::Rule;
