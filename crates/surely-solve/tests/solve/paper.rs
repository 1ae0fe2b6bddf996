//! The paper's worked examples that come with data. Each value is one character.

use surely_solve::Label;
use surely_solve::polynomial::{Probe, Safeguard};
use surely_theory::{Rule, Var};

use crate::instance::Instance;

fn instance(rule: &str, tables: &[&str]) -> Instance {
    let rows = |table: &&str| table.split(' ').map(|row| row.chars().map(u32::from).collect()).collect();
    Instance::new(Rule::parse(rule).unwrap().to_query(), tables.iter().map(rows).collect())
}

/// Whether the query is certain, and the blocks of `T` over the variables `shown` after the first dissolution.
fn dissolved(instance: &Instance, shown: &str, without: Option<Safeguard>) -> (bool, Vec<String>) {
    let mut probe = Probe { without, dissolved: Some(Vec::new()), ..Probe::default() };
    let certain = instance.polynomial(&mut probe).unwrap();
    if without.is_none() {
        assert_eq!(certain, instance.by_definition());
    }
    let t = probe.dissolved.unwrap().remove(0);
    let names = &instance.query.names;
    let column = |name| &t[Label::Var(Var(names.iter().position(|other| other == name).unwrap()))];
    let fact = |row: usize| shown.split(' ').map(|name| char::from_u32(column(name)[row]).unwrap()).collect::<String>();
    let mut blocks = std::collections::BTreeMap::<u32, Vec<String>>::new();
    (0..t.len()).for_each(|row| blocks.entry(t[Label::Var(Var(names.len()))][row]).or_default().push(fact(row)));
    blocks.values_mut().for_each(|facts| facts.sort());
    let mut blocks: Vec<String> = blocks.values().map(|facts| facts.join(" ")).collect();
    blocks.sort();
    (!certain.is_empty(), blocks)
}

#[test]
fn the_first_order_rewriting() {
    // 98 is the character b.
    let rule = "q() :- R(x | y), S(y | 98)";
    assert_eq!(instance(rule, &["1c 1d", "cb db"]).first_order().unwrap().len(), 1);
    assert_eq!(instance(rule, &["1c 1d", "cb db de"]).first_order().unwrap().len(), 0);
    assert_eq!(instance(rule, &["1c 1d", "cb"]).first_order().unwrap().len(), 0);
}

#[test]
fn the_introductory_example_keeps_two_of_three_components() {
    let tables = ["1a 2b 2c 3d 3e 4e 4f", "aα aκ bβ cγ dδ eε eδ fφ", "α1 κ1 β2 γ2 δ3 ε3 δ4 φ4"];
    let instance = instance("q() :- R(x|y), S(y|z), V(z|x)", &tables);
    assert_eq!(dissolved(&instance, "x y z", None), (true, vec!["1aα 1aκ".into(), "2bβ 2cγ".into()]));
    assert_eq!(dissolved(&instance, "x y z", Some(Safeguard::LongCycleTest)).1.len(), 3);
}

#[test]
fn gblocks_with_an_irrelevant_repair() {
    for (rule, tables) in [
        ("q() :- R(x|y), S(x|y)", &["a1 a2", "a1 a2"][..]),
        ("q() :- R1(x|y), R2(x|z), S(y,z)", &["a1 a2", "a3 a4", "13 24"]),
    ] {
        assert!(instance(rule, tables).by_definition().is_empty());
        assert!(instance(rule, tables).polynomial(&mut Probe::default()).unwrap().is_empty());
        // On a cycle through x, it is gblock purification that finds them.
        let cyclic = instance(&format!("{rule}, A(x|w), B(w|x)"), &[tables, &["ab", "ba"]].concat());
        assert_eq!(dissolved(&cyclic, "x w", None), (false, vec![]));
        assert_eq!(dissolved(&cyclic, "x w", Some(Safeguard::GblockPurification)).1.len(), 1);
    }
}

#[test]
fn an_edge_is_realised_by_several_valuations() {
    let rule = "q() :- R1(x0|y1), R2(x0|y2), S^c(y1,y2|x1), R3(x0|y3), V(x1|x0)";
    let instance = instance(rule, &["ac", "ad ae", "cd1 ce1", "aβ aγ", "1a"]);
    assert_eq!(instance.polynomial(&mut Probe::default()).unwrap().len(), 1);
    assert_eq!(instance.by_definition().len(), 1);
}

#[test]
fn a_cycle_whose_realisations_disagree_does_not_support_the_query() {
    let instance = instance("q() :- R(x0|x1,y), S(x1|x0,y)", &["a1α a1β", "1aα 1aβ"]);
    assert_eq!(dissolved(&instance, "x0 x1 y", None), (false, vec![]));
}

#[test]
fn the_shorter_cycle_avoids_disagreement() {
    let instance = instance("q() :- R(x0|x1), S(x1|x2,x0), V(x2|x0)", &["a1 b1", "1βa 1βb", "βa βb"]);
    assert_eq!(dissolved(&instance, "x0 x1 x2", None), (false, vec!["a1β b1β".into()]));
}

const INVOLVED: &str = "q() :- R(x0|y1,y2), V(x1|y2), S1^c(y1,y2|x1), S2^c(y2|x0)";

#[test]
fn one_unsupporting_cycle_condemns_its_component() {
    let instance = instance(INVOLVED, &["a12 a34 a16", "γ2 γ4 β6", "12γ 34γ 16β", "2a 4a 6a"]);
    assert_eq!(dissolved(&instance, "x0 x1 y1 y2", None), (false, vec![]));
}

#[test]
fn supporting_cycles_become_t_facts() {
    let two = instance("q() :- R(x0|x1,y), S(x1|x0)", &["a1α a1β", "1a"]);
    assert_eq!(dissolved(&two, "x0 x1 y", None), (true, vec!["a1α a1β".into()]));
    let three = instance(INVOLVED, &["a12 a16 a36", "γ2 β6", "12γ 16β 36β", "2a 6a"]);
    assert_eq!(dissolved(&three, "x0 x1 y1 y2", None), (true, vec!["aβ16 aβ36 aγ12".into()]));
}

#[test]
fn saturation_drops_a_value_with_two_partners() {
    let rule = "q() :- R(x|y), S1(y|z), S2(y|z), T^c(x,z|w), U(w|x)";
    let instance = instance(rule, &["ab", "b1 b2", "b1 b2", "a1c a2c", "ca"]);
    assert_eq!(dissolved(&instance, "x w y", None), (false, vec![]));
    assert_eq!(instance.polynomial(&mut Probe { without: Some(Safeguard::Saturation), ..Probe::default() }), None);
}
