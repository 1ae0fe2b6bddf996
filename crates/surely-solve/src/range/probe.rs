//! What tests can switch off in the search for a range, and see of it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A way to minimise a sum. All but the first take what elimination leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// Letting each block choose by itself.
    Apart,
    /// Matching blocks with the values that lower the sum.
    Matching,
    /// Reducing a hitting set.
    Hitting,
    /// Bounding a network of cost tables.
    Network,
    /// Branching in such a network.
    Branching,
    /// The core-guided search.
    Cores,
}

/// A look at the search, for tests.
#[derive(Debug, Default)]
pub struct Probe {
    without: Vec<Way>,
    steps: Option<u64>,
    uses: [AtomicUsize; 6],
}

impl Probe {
    /// Leaves out some ways, so that the others must do all the work.
    pub fn without(ways: &[Way]) -> Probe {
        Probe { without: ways.to_vec(), ..Probe::default() }
    }

    /// Stops each search in a network after so many steps.
    pub fn stopping_after(self, steps: u64) -> Probe {
        Probe { steps: Some(steps), ..self }
    }

    /// How often a way was taken.
    pub fn uses(&self, way: Way) -> usize {
        self.uses[way as usize].load(Relaxed)
    }
}

/// A probe, if there is one.
#[derive(Clone, Copy, Default)]
pub(super) struct Watch<'a>(pub Option<&'a Probe>);

impl Watch<'_> {
    pub fn allows(self, way: Way) -> bool {
        self.0.is_none_or(|probe| !probe.without.contains(&way))
    }

    pub fn steps(self) -> Option<u64> {
        self.0?.steps
    }

    pub fn note(self, way: Way) {
        if let Some(probe) = self.0 {
            probe.uses[way as usize].fetch_add(1, Relaxed);
        }
    }
}
