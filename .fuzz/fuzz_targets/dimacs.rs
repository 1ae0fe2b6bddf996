//! The parser of CNF formulas, and the reduction on whatever it accepts.
#![no_main]

use surely_theory::Rule;
use surely_theory::reduction::{Formula, from_formula};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(formula) = Formula::parse(text) {
        assert!(from_formula(&Rule::parse("q() :- R(x | z), S(y | z)").unwrap().to_query(), &formula).is_some());
    }
});
