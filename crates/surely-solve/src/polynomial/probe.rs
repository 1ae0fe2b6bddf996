//! What tests can switch off in the polynomial method, and see of it.

use crate::Relation;

/// A safeguard of the method. Tests switch each off in turn, to prove that they would notice its absence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Safeguard {
    /// Adding the dependencies that the saturation lemma allows.
    Saturation,
    /// Dropping the gblocks that have a repair in no embedding.
    GblockPurification,
    /// Dropping the components with a cycle longer than the Markov cycle.
    LongCycleTest,
    /// Dropping the components with a cycle that is no embedding.
    SupportTest,
}

/// A look at the method's work, for tests.
#[derive(Default)]
pub struct Probe {
    /// The safeguard to leave out.
    pub without: Option<Safeguard>,
    /// Whether the graph of values goes straight to the general test for cycles.
    pub never_contracts: bool,
    /// If set, receives the `T` facts of each dissolution, as values of the original variables and of *u*.
    pub dissolved: Option<Vec<Relation>>,
}
