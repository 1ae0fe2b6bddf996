use fastrand::Rng;
use surely_solve::polynomial::{Probe, Safeguard};
use surely_theory::reduction::{self, Facts, Forest, Formula};
use surely_theory::{Class, Query, Rule, sample};

use crate::cases;
use crate::instance::{Instance, Table};

#[test]
fn every_method_agrees_with_the_definition() {
    let mut random = Rng::with_seed(2);
    let mut outcomes = [[0; 3]; 3];
    for case in 0..cases(4800) {
        let class = [Class::FirstOrder, Class::Polynomial, Class::CoNpComplete][case % 3];
        let query = sample::query_of_class(&mut random, class);
        let tables = sample::tables(&mut random, &query);
        let instance = Instance::new(query.clone(), tables.clone());
        if instance.repairs() > 500.0 {
            continue;
        }
        let expected = instance.by_definition();
        let context = format!("{query} on {tables:?}");
        assert_eq!(instance.sat(), expected, "sat: {context}");
        assert_eq!(instance.enumerate(), expected, "enumerate: {context}");
        assert_eq!(instance.first_order(), (class == Class::FirstOrder).then(|| expected.clone()), "fo: {context}");
        let polynomial = instance.polynomial(&mut Probe::default());
        assert_eq!(polynomial, (class != Class::CoNpComplete).then(|| expected.clone()), "ptime: {context}");
        outcomes[class as usize]
            [usize::from(!expected.is_empty()) + usize::from(instance.has_subtle_answer(&expected))] += 1;
    }
    assert!(outcomes.iter().flatten().all(|&count| count >= 20), "{outcomes:?}");
}

/// Random P queries, with every eighth taken from the few shapes that need saturation.
fn polynomial_cases(count: usize) -> impl Iterator<Item = (Instance, String)> {
    let mut random = Rng::with_seed(3);
    let saturating = [
        "q() :- R(x|y), S1(y|z), S2(y|z), T^c(x,z|w), U(w|x)",
        "q() :- R(x|y), S1(y|z), S2(y|z), T^c(x,z|w), U(w|x), V(x|v)",
    ];
    (0..count).map(move |case| {
        let query = match case % 8 {
            0 => Rule::parse(saturating[random.usize(..2)]).unwrap().to_query(),
            _ => sample::query_of_class(&mut random, Class::Polynomial),
        };
        let tables = sample::tables(&mut random, &query);
        let context = format!("{query} on {tables:?}");
        (Instance::new(query, tables), context)
    })
}

#[test]
fn the_polynomial_method_agrees_with_sat_and_enumeration_and_needs_each_safeguard() {
    use Safeguard::*;
    let mut unnoticed = vec![Saturation, GblockPurification, LongCycleTest, SupportTest];
    let (mut no, mut subtle) = (0, 0);
    for (instance, context) in polynomial_cases(cases(6000)) {
        let expected = instance.sat();
        assert_eq!(instance.polynomial(&mut Probe::default()).unwrap(), expected, "{context}");
        let mut general = Probe { never_contracts: true, ..Probe::default() };
        assert_eq!(instance.polynomial(&mut general).unwrap(), expected, "{context}");
        if instance.repairs() <= 5000.0 {
            assert_eq!(instance.enumerate(), expected, "{context}");
        }
        unnoticed.retain(|&part| {
            instance.polynomial(&mut Probe { without: Some(part), ..Probe::default() }).as_ref() == Some(&expected)
        });
        no += usize::from(expected.is_empty());
        subtle += usize::from(instance.has_subtle_answer(&expected));
    }
    assert_eq!(unnoticed, [], "the cases pass without these");
    assert!(no > 500 && subtle > 300, "{no} {subtle}");
}

/// Larger unions of k-cycles, grown so that they often stay free of long cycles.
#[test]
fn tangles_of_cycles_agree_with_sat() {
    let mut random = Rng::with_seed(4);
    let mut outcomes = [0; 2];
    for case in 0..cases(3000) {
        let k = 2 + case % 4;
        let body: Vec<String> = (0..k).map(|i| format!("R{i}(x{i} | x{})", (i + 1) % k)).collect();
        let query = Rule::parse(&format!("q() :- {}", body.join(", "))).unwrap().to_query();
        let mut cycles: Table = vec![vec![0; k]];
        for fresh in 1..random.u32(2..14) {
            let mut cycle = cycles[random.usize(cycles.len().saturating_sub(2)..cycles.len())].clone();
            for _ in 0..random.usize(1..k) {
                cycle[random.usize(..k)] = if random.u8(..12) == 0 { random.u32(..fresh) } else { fresh };
            }
            cycles.push(cycle);
        }
        let table =
            |i: usize| cycles.iter().map(|c| vec![c[i], c[(i + 1) % k]]).collect::<std::collections::BTreeSet<_>>();
        let instance = Instance::new(query, (0..k).map(|i| Vec::from_iter(table(i))).collect());
        let expected = instance.sat();
        assert_eq!(instance.polynomial(&mut Probe::default()).unwrap(), expected, "{cycles:?}");
        let mut general = Probe { never_contracts: true, ..Probe::default() };
        assert_eq!(instance.polynomial(&mut general).unwrap(), expected, "{cycles:?}");
        outcomes[expected.len()] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 300), "{outcomes:?}");
}

fn is_certain(query: &Query, facts: Facts) -> bool {
    let tables = query.atoms.iter().zip(facts).map(|(atom, facts)| {
        let row = |valuation: &Vec<usize>| atom.terms().map(|t| t.var().map_or(0, |v| valuation[v.0] as u32)).collect();
        let rows: Table = facts.iter().map(row).collect();
        let keys: std::collections::BTreeSet<_> = rows.iter().map(|row| &row[..atom.key.len()]).collect();
        assert!(!atom.consistent || keys.len() == rows.len(), "{query} has a conflict in {}", atom.name);
        rows
    });
    !Instance::new(query.clone(), tables.collect()).sat().is_empty()
}

#[test]
fn the_forest_reduction_preserves_the_answer() {
    let mut random = Rng::with_seed(5);
    let mut outcomes = [0; 2];
    for case in 0..600 {
        let query = sample::query_of_class(&mut random, [Class::Polynomial, Class::CoNpComplete][case % 2]);
        let forest = Forest::random(random.usize(4..12), random.u64(..));
        let certain = is_certain(&query, reduction::from_forest(&query, &forest).unwrap());
        assert_eq!(certain, forest.connected, "{query} {forest:?}");
        outcomes[usize::from(certain)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn the_formula_reduction_preserves_the_answer() {
    let mut random = Rng::with_seed(6);
    let mut outcomes = [0; 2];
    for _ in 0..600 {
        let query = sample::query_of_class(&mut random, Class::CoNpComplete);
        let literal = |random: &mut Rng| random.i32(1..=4) * if random.bool() { 1 } else { -1 };
        let clause =
            |random: &mut Rng| (0..[0, 1, 2, 3][random.usize(..40).div_ceil(13)]).map(|_| literal(random)).collect();
        let formula = Formula { clauses: (0..random.usize(..14)).map(|_| clause(&mut random)).collect() };
        let meets = |bits: i32, literal: &i32| (bits >> (literal.abs() - 1) & 1 == 1) == (*literal > 0);
        let satisfiable = (0..16).any(|bits| formula.clauses.iter().all(|c| c.iter().any(|l| meets(bits, l))));
        let certain = is_certain(&query, reduction::from_formula(&query, &formula).unwrap());
        assert_eq!(certain, !satisfiable, "{query} {formula:?}");
        outcomes[usize::from(certain)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}
