//! How far each way goes before the next takes over. All of it is counted in steps, so results do not depend on time.

/// The thresholds between the ways of treating a value that depends on the repair. Tests lower them.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Whether ranges are searched for.
    pub searches: bool,
    /// Whether comparisons are settled by bounds, and by the values that their sides can have.
    pub compares: bool,
    /// So few local repairs are tried before anything cleverer is.
    pub few_repairs: u64,
    /// The most local repairs that become the witnesses of one formula.
    pub listed_repairs: u64,
    /// The most steps in trying every repair of one value, and of all values together.
    pub steps: u64,
    pub all_steps: u64,
    /// The most rows in a tie whose orders are listed.
    pub tied_rows: usize,
    /// The most steps in counting the repairs that have one answer.
    pub counting_steps: u64,
    /// The most values of all guesses together. More are an error, for a caller that has another way.
    pub guessed_values: usize,
}

impl Default for Effort {
    fn default() -> Effort {
        Effort {
            searches: true,
            compares: true,
            few_repairs: 64,
            listed_repairs: 1 << 12,
            steps: 1 << 26,
            all_steps: 1 << 29,
            tied_rows: 6,
            counting_steps: surely_solve::share::STEPS,
            guessed_values: usize::MAX,
        }
    }
}

impl Effort {
    /// Every repair in turn, and nothing else.
    pub fn exhaustive() -> Effort {
        let (repairs, steps) = (surely_solve::enumerate::MOST_REPAIRS, u64::MAX);
        let (few_repairs, listed_repairs) = (repairs, repairs);
        Effort {
            searches: false,
            compares: false,
            few_repairs,
            listed_repairs,
            steps,
            all_steps: steps,
            tied_rows: 8,
            counting_steps: steps,
            guessed_values: usize::MAX,
        }
    }
}
