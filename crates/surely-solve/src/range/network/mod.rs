//! A sum as a network of cost tables, in which a block is a variable that takes exactly one value.
//!
//! `simplify` drops dominated values and eliminates variables. `ascent` shifts costs between the tables to raise a lower
//! bound, `descent` finds a good assignment, and `branch` closes the gap between the two. All of it is in integers.

mod ascent;
mod branch;
mod budget;
mod costs;
mod descent;
mod encode;
mod simplify;
mod table;

use super::component::Component;
use super::probe::{Watch, Way};
use crate::Control;
use branch::Brancher;
use budget::Budget;
use encode::{Encoded, encode};

/// The steps that take about as long as one of the SAT solver's conflicts.
const STEPS_PER_CONFLICT: u64 = 1 << 12;

/// Whatever the effort, each entry of a table may be visited so often.
const VISITS: u64 = 64;

pub(super) struct Problem {
    encoded: Encoded,
    blocks: usize,
}

impl Problem {
    /// `None` if the component has a negation, or its tables or its weights would be too large.
    pub fn of(component: &Component) -> Option<Problem> {
        Some(Problem { encoded: encode(component)?, blocks: component.circuit.blocks() })
    }

    /// A lower bound on the sum, and the best choices that were found. With effort enough, they reach it.
    pub fn least(&self, conflicts: Option<i32>, control: &Control, watch: Watch) -> (i128, Option<Vec<u32>>) {
        watch.note(Way::Network);
        let Encoded { network, step, unit } = &self.encoded;
        let steps = conflicts.map_or(u64::MAX, |own| own as u64 * STEPS_PER_CONFLICT + network.size() as u64 * VISITS);
        let budget = Budget::new(watch.steps().unwrap_or(steps), control);
        let (bound, mut labels) = Brancher::new(network, *step, budget, watch).least(network);
        labels.iter_mut().for_each(|labels| labels.truncate(self.blocks));
        ((bound / step).saturating_mul(*unit), labels)
    }
}
