//! One repair that is fixed before a query is run. Its ties are broken where they are met, and get no blocks.

use surely_plan::plan::Place;
use surely_solve::columns::mix;

/// Where repairs may differ.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Choice {
    /// Among the rivals in a table of the plan.
    Key(usize),
    /// Among the tied rows at a line and column of the query.
    Tie(usize, usize),
}

impl Choice {
    pub fn at(place: &Place) -> Choice {
        Choice::Tie(place.line, place.column)
    }
}

/// The seed 0 takes rows in the order in which they come, 1 takes them in reverse, and any other shuffles them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trial {
    pub seed: u64,
    /// If there is one, all other choices have the seed 0.
    pub only: Option<Choice>,
}

impl Trial {
    pub(super) fn seed_of(self, choice: Choice) -> u64 {
        if self.only.is_none_or(|only| only == choice) { self.seed } else { 0 }
    }

    /// Of rows that compete, those of lower rank come first.
    pub fn rank(self, choice: Choice, row: u32) -> u64 {
        let salt = match choice {
            Choice::Key(table) => table as u64,
            Choice::Tie(line, column) => mix(line as u64) ^ column as u64,
        };
        match self.seed_of(choice) {
            0 => row.into(),
            1 => (!row).into(),
            seed => mix(mix(mix(seed) ^ salt) ^ u64::from(row)),
        }
    }
}
