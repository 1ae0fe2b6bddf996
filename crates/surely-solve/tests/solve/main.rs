//! Every method against the definition, on seeded random cases.

mod columns;
mod dense;
mod formulas;
mod instance;
mod paper;
mod queries;
mod shares;

/// How many cases to run: `usual`, or `SURELY_CASES` if that is set.
fn cases(usual: usize) -> usize {
    std::env::var("SURELY_CASES").map_or(usual, |count| count.parse().unwrap())
}
