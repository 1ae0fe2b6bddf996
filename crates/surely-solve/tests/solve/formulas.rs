//! Search, ranges and explanations on random formulas, large enough to need the solver.

use std::time::Instant;

use fastrand::Rng;
use surely_solve::range::{Aggregate, Constant, Function, Group, Ratio, WeightList};
use surely_solve::sat::{self, Outcome, Question, Search};
use surely_solve::{Block, Blocks, Control, Fact, Formula, Lineage, Literal, Witness, enumerate, explain};

use crate::cases;

pub fn lineage(random: &mut Rng, blocks: usize, largest: usize) -> Lineage {
    let mut all = Blocks::default();
    (0..blocks).for_each(|_| _ = all.add(random.usize(2..=largest)));
    Lineage::new(all)
}

pub fn formula(random: &mut Rng, lineage: &mut Lineage, witnesses: usize, depth: u8) -> Formula {
    let mut all = Vec::new();
    for _ in 0..witnesses {
        let facts = 1..lineage.blocks.fact_count() as u32;
        let mut witness: Vec<Literal> =
            (0..[1, 2, 2, 2, 3, 3][random.usize(..6)]).map(|_| Literal(random.u32(facts.clone()))).collect();
        if depth > 0 && random.bool() {
            let witnesses = random.usize(1..6);
            witness[0] = Literal::absent(formula(random, lineage, witnesses, depth - 1));
        }
        all.push(witness);
    }
    lineage.add(all)
}

/// The facts that some repair keeps, given a few of them.
pub fn completed(lineage: &Lineage, kept: &[Fact], random: &mut Rng) -> impl Fn(Formula) -> bool + use<> {
    let blocks = &lineage.blocks;
    let mut choices: Vec<Fact> =
        (0..blocks.count() as u32).map(|b| random.choice(blocks.facts(Block(b))).unwrap()).collect();
    kept.iter().for_each(|&fact| choices[blocks.of(fact).0 as usize] = fact);
    lineage.evaluate(&|fact| choices.contains(&fact))
}

#[test]
fn search_agrees_with_enumeration_and_explains_itself() {
    let (mut random, control) = (Rng::with_seed(8), Control::default());
    let mut outcomes = [0; 3];
    for case in 0..cases(900) {
        let mut lineage = lineage(&mut random, 3 + case % 7, 3);
        let witnesses = random.usize(1..25) / (1 + case % 3) + 1;
        let root = formula(&mut random, &mut lineage, witnesses, (case % 3) as u8);
        let expected = enumerate::decide(&lineage, &[root], &control).unwrap()[0];
        assert_eq!(sat::decide(&lineage, &[root], Question::Both, &control).unwrap(), [expected]);
        let (search, witnesses) = (Search::new(&lineage, &control), Vec::<Witness>::from_iter(lineage.witnesses(root)));
        assert_eq!(search.avoid(&witnesses).exists().map(|found| !found), expected.certain);
        assert_eq!(search.reach(&witnesses).exists(), expected.possible);
        for (outcome, wanted) in [(search.avoid(&witnesses), false), (search.reach(&witnesses), true)] {
            if let Outcome::Found(kept) = outcome {
                let few = explain::sufficient(&lineage, &witnesses, &kept);
                assert!((0..8).all(|_| completed(&lineage, &few, &mut random)(root) == wanted));
            }
        }
        if expected.certain.unwrap() {
            let core: Vec<Witness> = explain::unavoidable(search, &witnesses).iter().map(|&w| witnesses[w]).collect();
            assert_eq!(search.avoid(&core), Outcome::Impossible);
        }
        outcomes[usize::from(expected.certain.unwrap()) + usize::from(expected.possible.unwrap())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count >= 5), "{outcomes:?}");
}

/// A needless negation sends the same problem to CaDiCaL unsimplified.
#[test]
fn propagation_agrees_with_the_plain_encoding() {
    let (mut random, control) = (Rng::with_seed(9), Control::default());
    let mut outcomes = [0; 2];
    for _ in 0..cases(400) {
        let mut lineage = lineage(&mut random, 90, 3);
        let witnesses = random.usize(60..220);
        let root = formula(&mut random, &mut lineage, witnesses, 0);
        let negation = lineage.add([[Literal::absent(root)]]);
        let search = Search::new(&lineage, &control);
        let outcome = search.avoid(&Vec::from_iter(lineage.witnesses(root)));
        assert_eq!(outcome.exists(), search.reach(&Vec::from_iter(lineage.witnesses(negation))).exists());
        if let Outcome::Found(kept) = &outcome {
            assert!(!completed(&lineage, kept, &mut random)(root));
        }
        outcomes[usize::from(outcome == Outcome::Impossible)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}

#[test]
fn ranges_agree_with_enumeration() {
    let (mut random, control) = (Rng::with_seed(10), Control::default());
    let expired = Control { deadline: Some(Instant::now()), ..Control::default() };
    let (mut wide, mut cut_short) = (0, 0);
    for case in 0..cases(600) {
        // Every fifth case is too dense for elimination.
        let dense = case % 5 == 0;
        let mut lineage = if dense { lineage(&mut random, 12, 2) } else { lineage(&mut random, 1 + case % 7, 3) };
        let count = if dense { 90 } else { random.usize(..9) };
        let shape =
            |random: &mut Rng| if dense || random.bool() { (1, 0) } else { (random.usize(1..9), random.u8(..3)) };
        let terms: Vec<Formula> = (0..count)
            .map(|_| {
                let (w, depth) = shape(&mut random);
                formula(&mut random, &mut lineage, w, depth)
            })
            .collect();
        let weights: Vec<Option<i128>> =
            terms.iter().map(|_| (random.u8(..6) > 0).then(|| random.i128(-20..30))).collect();
        let function = [Function::Sum, Function::Average, Function::Minimum, Function::Maximum][random.usize(..4)];
        let constant = if random.bool() { Constant::default() } else { Constant::of(random.i128(-9..20)) };
        let list = WeightList::new(weights.iter().copied());
        let aggregate = Aggregate { function, constant, weights: list.all() };
        let needing = (function == Function::Sum && !dense && random.bool()).then(|| Vec::from_iter(0..count / 2));
        let value = |holds: &dyn Fn(Formula) -> bool| {
            let counts = needing.as_ref().is_none_or(|needed| needed.iter().any(|&term| holds(terms[term])));
            aggregate.rows(|term| holds(terms[term])).unwrap().value(function).filter(|_| counts)
        };
        let mut values = Vec::new();
        enumerate::each_repair(&lineage, &control, |holds| values.extend(value(holds))).unwrap();
        values.sort_by(Ratio::compare);
        let same = |a: Option<Ratio>, b: Option<Ratio>| {
            a.is_some() == b.is_some() && a.zip(b).is_none_or(|(a, b)| a.compare(&b).is_eq())
        };
        let ends = Group::new(Search::new(&lineage, &control), &terms).range(aggregate, needing.as_deref()).unwrap();
        for (end, expected) in ends.iter().zip([values.first(), values.last()]) {
            assert!(end.exact && same(end.value, expected.copied()), "case {case}: {end:?}, not {expected:?}");
            assert!(same(value(&completed(&lineage, &end.kept, &mut random)), end.value), "case {case}");
        }
        let [low, high] =
            Group::new(Search::new(&lineage, &expired), &terms).range(aggregate, needing.as_deref()).unwrap();
        assert!(values.iter().all(|v| low.value.unwrap().compare(v).is_le() && high.value.unwrap().compare(v).is_ge()));
        if function == Function::Sum {
            let negative: i128 = weights.iter().flatten().map(|weight| *weight.min(&0)).sum();
            assert!(low.value.is_none_or(|low| low.numerator >= constant.total + negative), "case {case}");
        }
        wide += usize::from(!same(values.first().copied(), values.last().copied()));
        cut_short += usize::from(!low.exact);
    }
    assert!(wide > 200 && cut_short > 10, "{wide} {cut_short}");
}

#[test]
fn a_block_whose_facts_all_lead_the_same_way_decides_nothing() {
    let mut blocks = Blocks::default();
    let (a, b) = (blocks.add(2).0, blocks.add(2).0);
    let lineage = Lineage::new(blocks);
    let witnesses: [Witness; 2] = [&[Literal(a), Literal(b)], &[Literal(a + 1), Literal(b)]];
    assert_eq!(explain::deciding(&lineage, &witnesses), [Block(2)]);
    assert_eq!(explain::deciding(&lineage, &witnesses[..1]), [Block(1), Block(2)]);
}
