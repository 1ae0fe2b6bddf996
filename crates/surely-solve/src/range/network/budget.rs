//! The effort that a search has left.

use crate::Control;

/// The clock is read once in so many steps.
const STEPS_PER_LOOK: u64 = 1 << 16;

/// A step is about one visit to an entry of a table.
pub(super) struct Budget<'a> {
    left: u64,
    since_look: u64,
    control: &'a Control,
}

impl<'a> Budget<'a> {
    pub fn new(steps: u64, control: &'a Control) -> Self {
        Budget { left: steps, since_look: 0, control }
    }

    pub fn spend(&mut self, steps: usize) {
        self.left = self.left.saturating_sub(steps as u64);
        self.since_look += steps as u64;
        if self.since_look >= STEPS_PER_LOOK {
            self.since_look = 0;
            if self.control.expired() {
                self.give_up();
            }
        }
    }

    pub fn give_up(&mut self) {
        self.left = 0;
    }

    pub fn is_spent(&self) -> bool {
        self.left == 0
    }
}
