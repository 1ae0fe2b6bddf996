//! The paper's worked examples that concern queries alone, and its lemmas on random queries.

use surely_theory::drawing::Drawing;
use surely_theory::polynomial::{self, Step};
use surely_theory::reduction::Formula;
use surely_theory::{AtomId, AttackGraph, Class, MarkovGraph, Query, Rule, Var, first_order, sample};

fn query(text: &str) -> Query {
    Rule::parse(text).unwrap().to_query()
}

fn var(query: &Query, name: &str) -> Var {
    Var(query.names.iter().position(|n| n == name).unwrap())
}

fn vars(query: &Query, names: &str) -> Vec<Var> {
    names.split(' ').map(|name| var(query, name)).collect()
}

fn attacks(query: &Query) -> String {
    let edges = AttackGraph::of(query).edges();
    let name = |id| &query.atom(id).name;
    let shown = edges.iter().map(|a| format!("{}{}{}", name(a.from), if a.strong { "=" } else { "-" }, name(a.to)));
    shown.collect::<Vec<_>>().join(" ")
}

fn markov_edges(query: &Query) -> String {
    let edges = MarkovGraph::of(query).edges();
    edges.iter().map(|&(x, y)| format!("{}>{}", query.name(x), query.name(y))).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_first_attack_graph() {
    let q = query("q() :- R(x|y), S(y|z), T(z|x), U(x|u), V(x,u|v)");
    let graph = AttackGraph::of(&q);
    assert_eq!(q.list(graph.closure(AtomId(0))), "x, u, v");
    let witness = graph.attack(AtomId(0), AtomId(2)).unwrap().witness;
    assert_eq!(witness, [(var(&q, "y"), AtomId(1)), (var(&q, "z"), AtomId(2))]);
    assert_eq!(attacks(&q), "R-S R-T S-R S-T S-U S-V T-R T-S T-U T-V U-V");
    let initial: Vec<bool> = q.ids().map(|id| graph.in_initial_component(id)).collect();
    assert_eq!(initial, [true, true, true, false, false]);
    assert!(witness.iter().all(|&(z, _)| graph.attacks_variable(AtomId(0), z)));
    assert_eq!(graph.class(), Class::Polynomial);
}

#[test]
fn a_lone_atom_attacks_its_variable() {
    let q = query("q() :- R(x|y)");
    let graph = AttackGraph::of(&q);
    assert!(graph.edges().is_empty());
    assert!(graph.attacks_variable(AtomId(0), var(&q, "y")));
    assert!(!graph.attacks_variable(AtomId(0), var(&q, "x")));
}

#[test]
fn the_three_classes() {
    for (text, edges, class) in [
        ("q() :- R(x|y), S(y|'b')", "R-S", Class::FirstOrder),
        ("q() :- R(x|y), S(y|x)", "R-S S-R", Class::Polynomial),
        ("q() :- R(x|y), S(y,z|x)", "R=S S-R", Class::CoNpComplete),
        ("q(x) :- R(x|y), S(y|x)", "R-S", Class::FirstOrder),
        ("q() :- R(x|y), S^c(y|x)", "R-S", Class::FirstOrder),
    ] {
        assert_eq!(attacks(&query(text)), edges, "{text}");
        assert_eq!(AttackGraph::of(&query(text)).class(), class, "{text}");
    }
}

#[test]
fn saturation_makes_the_markov_cycle() {
    let q = query("q() :- R(x|y), S1(y|z), S2(y|z), T^c(x,z|w), U(w|x)");
    assert_eq!(polynomial::unsaturated(&q, &AttackGraph::of(&q)), Some((var(&q, "y"), var(&q, "z"))));
    assert_eq!(markov_edges(&q), "x>y y>z w>x");
    assert_eq!(MarkovGraph::of(&q).shortest_premier_cycle(), None);
    let saturated = query("q() :- R(x|y), S1(y|z), S2(y|z), T^c(x,z|w), U(w|x), S^c(y|z)");
    assert_eq!(polynomial::unsaturated(&saturated, &AttackGraph::of(&saturated)), None);
    assert_eq!(MarkovGraph::of(&saturated).shortest_premier_cycle(), Some(vars(&q, "x w")));
    let plan = polynomial::Plan::of(&q).unwrap();
    assert_eq!(plan.stages[0].describe(), "saturate: add Sat^c(y | z)");
    assert_eq!(plan.stages[1].describe(), "dissolve the Markov cycle x -> w -> x");
}

#[test]
fn premier_cycles_and_their_dissolution() {
    let q = query("q() :- R(x|y,v), S(y|x), V1^c(v|w), W(w|v), V2^c(w|y)");
    let markov = MarkovGraph::of(&q);
    assert_eq!(markov_edges(&q), "x>y x>v x>w y>x v>y v>w w>y w>v");
    assert_eq!(markov.clutch(var(&q, "x")), [AtomId(0)]);
    assert!(markov.clutch(var(&q, "v")).is_empty());
    assert!(["x y", "x w y", "v w"].iter().all(|cycle| markov.is_premier(&vars(&q, cycle))));
    assert_eq!(
        polynomial::dissolve(&q, &vars(&q, "x w y")).1.to_string(),
        "q() :- V1^c(v | w), V2^c(w | y), T(u | x, w, y, v), U0^c(x | u), U1^c(w | u), U2^c(y | u)"
    );
}

#[test]
fn the_shorter_cycle_is_taken() {
    let q = query("q() :- R(x0|x1), S(x1|x2,x0), V(x2|x0)");
    assert_eq!(markov_edges(&q), "x0>x1 x1>x0 x1>x2 x2>x0");
    assert_eq!(MarkovGraph::of(&q).shortest_premier_cycle(), Some(vars(&q, "x0 x1")));
}

#[test]
fn markov_edges_pass_through_consistent_atoms() {
    let q = query("q() :- R1(x0|y1), R2(x0|y2), S^c(y1,y2|x1), R3(x0|y3), V(x1|x0)");
    assert_eq!(markov_edges(&q), "x0>y1 x0>y2 x0>x1 x0>y3 x1>x0");
}

#[test]
fn simplification_keeps_only_the_variables() {
    let q = query("q() :- R('a',x,x,y | y,z,z,'b',u)");
    assert_eq!(polynomial::simplified(&q).to_string(), "q() :- R(x, y | z, u)");
    let simple = polynomial::with_simple_keys(&q).to_string();
    assert_eq!(simple, "q() :- R(k | z, u), R_to^c(x, y | k), R_from^c(k | x, y)");
}

#[test]
fn the_lemmas_hold_on_random_queries() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut classes, mut repeated) = ([0; 3], 0);
    for _ in 0..4000 {
        let q = sample::query(&mut random);
        let graph = AttackGraph::of(&q);
        classes[graph.class() as usize] += 1;
        for (f, g, h) in
            q.ids().flat_map(|f| q.ids().map(move |g| (f, g))).flat_map(|(f, g)| q.ids().map(move |h| (f, g, h)))
        {
            if f != h && graph.attacks(f, g) && graph.attacks(g, h) {
                assert!(graph.attacks(f, h) || graph.attacks(g, f), "{q}");
            }
        }
        for x in q.vars() {
            let mut bound = q.clone();
            bound.bound.insert(x);
            assert!(AttackGraph::of(&bound).class() <= graph.class(), "{q}");
        }
        assert_eq!(first_order::Plan::of(&q).is_some(), graph.class() == Class::FirstOrder, "{q}");
        let plan = polynomial::Plan::of(&q);
        assert_eq!(plan.is_some(), graph.class() != Class::CoNpComplete, "{q}");
        let stages = plan.map_or(Vec::new(), |plan| plan.stages);
        assert!(stages.iter().all(|stage| AttackGraph::of(&stage.after).class() != Class::CoNpComplete), "{q}");
        repeated += usize::from(stages.iter().filter(|s| matches!(s.step, Step::Dissolve { .. })).count() > 1);
    }
    assert!(classes.iter().all(|&count| count > 100) && repeated > 0, "{classes:?} {repeated}");
}

#[test]
fn a_linear_order_is_found_where_one_exists() {
    for (text, linear) in [
        ("q(z) :- R(x, y), S(y, w), T(w, z)", true),
        ("q(x) :- R(x|y), S(y|z), T(z|w)", true),
        ("q() :- R(x, y), S(y, z), T(z, x)", false),
    ] {
        let q = query(text);
        assert_eq!(first_order::Plan::of(&q).unwrap().is_linear(&q), linear, "{text}");
    }
}

#[test]
fn rules_are_parsed() {
    let rule = Rule::parse("% note\nq(x) :- R(x | _, _), \"my table\"^c(-1.5, 'it''s' |), S(| x).").unwrap();
    assert_eq!(rule.to_query().to_string(), "q(x) :- R(x | _, _), my table^c(-1.5, 'it''s'), S( | x)");
    assert_eq!(rule.names.len(), 3);
    for (text, offset, message) in [
        ("q(x) :- R(x | y | z)", 16, "expected `,` or `)`, found `|`"),
        ("q(z) :- R(x)", 2, "the head variable z occurs in no atom"),
        ("q() :- R('a)", 9, "this quote is never closed"),
        ("q() :- ", 7, "expected a table's name, found the end"),
    ] {
        let error = Rule::parse(text).unwrap_err();
        assert_eq!((error.offset, error.message.as_str()), (offset, message));
    }
    assert!(Rule::is_rule("q(x) R(x)") && !Rule::is_rule("SELECT(1)") && !Rule::is_rule("select ':-'"));
}

#[test]
fn dimacs_is_parsed() {
    assert_eq!(Formula::parse("c hi\np cnf 2 2\n1 -2\n0 2 0\n%\n0\n").unwrap().clauses, [vec![1, -2], vec![2]]);
    assert!(Formula::parse("p cnf 2 1\n1 3 0").unwrap_err().starts_with("line 2"));
    assert!(Formula::parse("p cnf 2 2\n1 0").unwrap_err().contains("declares 2 clauses"));
}

#[test]
fn drawings_keep_text_as_text() {
    let drawing = Drawing::attack_graph(&query("q() :- R(x | y, '<b>\"\\'), S(y, z | x)"));
    assert!(drawing.svg().contains("&lt;b&gt;&quot;"));
    assert!(drawing.dot().contains(r#"'<b>\"\\'"#));
    assert!(drawing.dot().contains("n0 -> n1 [style=solid") && drawing.dot().contains("n1 -> n0 [style=dashed"));
}
