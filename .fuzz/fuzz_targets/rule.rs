//! The parser of rules, and the planners on whatever it accepts.
#![no_main]

use surely_theory::{AttackGraph, Class, Rule, first_order, polynomial};

libfuzzer_sys::fuzz_target!(|text: &str| {
    Rule::is_rule(text);
    match Rule::parse(text).map(|rule| rule.to_query()) {
        Err(error) => assert!(text.is_char_boundary(error.offset)),
        Ok(query) => {
            let class = AttackGraph::of(&query).class();
            assert_eq!(first_order::Plan::of(&query).is_some(), class == Class::FirstOrder);
            assert_eq!(polynomial::Plan::of(&query).is_some(), class != Class::CoNpComplete);
        }
    }
});
