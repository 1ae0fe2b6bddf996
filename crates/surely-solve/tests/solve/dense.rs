//! Sums that are too densely connected for elimination, by each way of searching them.

use fastrand::Rng;
use surely_solve::range::{Aggregate, Constant, End, Function, Group, Probe, Way, Weights};
use surely_solve::sat::Search;
use surely_solve::{Block, Blocks, Control, Formula, Lineage, Literal, enumerate};

use crate::cases;
use crate::formulas::completed;

#[derive(Clone, Copy, Debug)]
enum Shape {
    /// Each fact has one value or none, and a value counts once.
    Distinct,
    /// Each term is a product of so many facts.
    Products(usize),
    /// Each term is a disjunction of facts and pairs.
    Disjunctions,
}

const SHAPES: [Shape; 4] = [Shape::Distinct, Shape::Products(2), Shape::Products(3), Shape::Disjunctions];

struct Case {
    lineage: Lineage,
    terms: Vec<Formula>,
    weights: Vec<Option<i128>>,
}

impl Case {
    /// With so many blocks, and about `density` terms for each.
    fn new(random: &mut Rng, shape: Shape, count: usize, density: usize) -> Case {
        let mut blocks = Blocks::default();
        (0..count).for_each(|_| _ = blocks.add([2, 3, 3, 4][random.usize(..4)]));
        let facts = 1..blocks.fact_count() as u32;
        let product = |random: &mut Rng, len| Vec::from_iter((0..len).map(|_| Literal(random.u32(facts.clone()))));
        let terms: Vec<Vec<Vec<Literal>>> = match shape {
            Shape::Distinct => {
                let mut terms = vec![Vec::new(); random.usize(count / 2..=count + 2)];
                let (values, nulls) = (terms.len(), random.usize(..2));
                for fact in facts.clone() {
                    terms
                        .get_mut(random.usize(..values + nulls))
                        .into_iter()
                        .for_each(|own| own.push(vec![Literal(fact)]));
                }
                terms
            }
            Shape::Products(len) => (0..count * density).map(|_| vec![product(random, len)]).collect(),
            Shape::Disjunctions => (0..count * density / 6)
                .map(|_| (0..random.usize(1..8)).map(|witness| product(random, 1 + (witness + 1) % 2)).collect())
                .collect(),
        };
        let mut lineage = Lineage::new(blocks);
        let terms = Vec::from_iter(terms.into_iter().map(|term| lineage.add(term)));
        // Counts, multiples of a unit, mixed signs, and the sizes that floats are given.
        let (low, high, unit) = [(1, 1, 1), (1, 9, 5), (-20, 20, 1), (-1 << 100, 1 << 101, 1)][random.usize(..4)];
        let weights = terms.iter().map(|_| Some(random.i128(low..=high) * unit)).collect();
        Case { lineage, terms, weights }
    }

    fn aggregate(&self) -> Aggregate<'_> {
        Aggregate { function: Function::Sum, constant: Constant::default(), weights: Weights::Any(&self.weights) }
    }

    fn sum(&self, holds: &dyn Fn(Formula) -> bool) -> i128 {
        self.aggregate().rows(|term| holds(self.terms[term])).unwrap().total
    }

    fn by_enumeration(&self) -> [i128; 2] {
        let mut sums = Vec::new();
        enumerate::each_repair(&self.lineage, &Control::default(), |holds| sums.push(self.sum(holds))).unwrap();
        [*sums.iter().min().unwrap(), *sums.iter().max().unwrap()]
    }

    fn first_turn(&self, probe: &Probe) -> [End; 2] {
        let control = Control::default();
        let search = Search::new(&self.lineage, &control).in_turn(0);
        Group::new(search, &self.terms).probed(probe).range(self.aggregate(), None).unwrap()
    }

    /// Takes turns until both ends are exact, and checks that their repairs reach them.
    fn in_turns(&self, probe: &Probe, random: &mut Rng) -> [i128; 2] {
        let (control, mut ends) = (Control::default(), self.first_turn(probe));
        for turn in 1..12 {
            let group = Group::new(Search::new(&self.lineage, &control).in_turn(turn), &self.terms).probed(probe);
            group.narrow(self.aggregate(), None, &mut ends).unwrap();
        }
        ends.map(|end| {
            assert!(end.exact);
            assert_eq!(self.sum(&completed(&self.lineage, &end.kept, random)), value(&end));
            value(&end)
        })
    }
}

fn value(end: &End) -> i128 {
    end.value.unwrap().numerator
}

#[test]
fn each_way_agrees_with_enumeration() {
    let mut random = Rng::with_seed(11);
    let (both, network, cores) = (Probe::default(), Probe::without(&[Way::Cores]), Probe::without(&[Way::Network]));
    for number in 0..cases(320) {
        let (shape, density) = (SHAPES[number % 4], random.usize(6..24));
        let case = Case::new(&mut random, shape, 8, density);
        let expected = case.by_enumeration();
        assert_eq!(case.in_turns(&both, &mut random), expected, "case {number}");
        assert_eq!(case.in_turns(&network, &mut random), expected, "case {number}");
        if density < 10 && case.weights.iter().flatten().all(|weight| weight.abs() < 100) {
            assert_eq!(case.in_turns(&cores, &mut random), expected, "case {number}");
        }
    }
    let uses = [Way::Matching, Way::Hitting, Way::Network, Way::Branching].map(|way| network.uses(way));
    assert!(uses.iter().all(|&uses| uses > 40) && cores.uses(Way::Cores) > 20, "{network:?} {cores:?}");
}

#[test]
fn blocks_that_no_term_links_choose_as_elimination_would() {
    let (mut random, control) = (Rng::with_seed(15), Control::default());
    let (apart, linked) = (Probe::default(), Probe::without(&[Way::Apart]));
    for number in 0..cases(200) {
        let case = Case::new(&mut random, Shape::Products(1), 1 + number % 6, 1 + number % 4);
        assert_eq!(case.in_turns(&apart, &mut random), case.by_enumeration(), "case {number}");
        let [ours, theirs] =
            [&apart, &linked].map(|probe| Group::new(Search::new(&case.lineage, &control), &case.terms).probed(probe));
        let needed = Vec::from_iter(0..random.usize(..=case.terms.len()));
        let ends = |group: &Group| {
            let ends = group.range(case.aggregate(), Some(&needed)).unwrap();
            ends.map(|end| end.value.map(|value| value.numerator))
        };
        assert_eq!(ends(&ours), ends(&theirs), "case {number}");
        let weights = Vec::from_iter(case.terms.iter().map(|_| random.i128(-9..9)));
        assert_eq!(ours.swings(&weights).unwrap(), theirs.swings(&weights).unwrap(), "case {number}");
    }
    assert!(apart.uses(Way::Apart) > 200 && linked.uses(Way::Apart) == 0);
}

#[test]
fn a_search_that_is_stopped_has_bounds_no_worse_than_the_trivial_ones() {
    let mut random = Rng::with_seed(12);
    let (mut cut_short, mut better) = (0, 0);
    for number in 0..cases(120) {
        let case = Case::new(&mut random, SHAPES[1 + number % 3], 8, 20);
        let [least, greatest] = case.by_enumeration();
        let trivial = [i128::min, i128::max].map(|side| case.weights.iter().flatten().map(|&own| side(own, 0)).sum());
        for digits in 8..19 {
            let [low, high] = case.first_turn(&Probe::without(&[Way::Cores]).stopping_after(1 << digits));
            assert!((trivial[0]..=least).contains(&value(&low)), "case {number}");
            assert!((greatest..=trivial[1]).contains(&value(&high)), "case {number}");
            assert!((!low.exact || value(&low) == least) && (!high.exact || value(&high) == greatest), "case {number}");
            cut_short += usize::from(!high.exact);
            better += usize::from(!high.exact && value(&high) < trivial[1]);
        }
    }
    assert!(cut_short > 200 && better > 200, "{cut_short} {better}");
}

/// These are too large to enumerate, and fall into parts as the search goes on. Without a limit on its effort,
/// elimination takes most of them whole.
#[test]
fn larger_sums_agree_between_the_ways() {
    let (mut random, control) = (Rng::with_seed(13), Control::default());
    let (network, unlimited) = (Probe::without(&[Way::Cores]), Probe::without(&[Way::Network]));
    for number in 0..cases(60) {
        let mut case =
            Case::new(&mut random, SHAPES[number % 4], [90, 40, 24, 24][number % 4], [0, 3, 2, 4][number % 4]);
        case.weights.iter_mut().flatten().for_each(|weight| *weight %= 4);
        let group = Group::new(Search::new(&case.lineage, &control), &case.terms).probed(&unlimited);
        let expected = group.range(case.aggregate(), None).unwrap().each_ref().map(value);
        assert_eq!(case.in_turns(&network, &mut random), expected, "case {number}");
    }
    assert!(network.uses(Way::Network) > 50 && network.uses(Way::Branching) > 10, "{network:?}");
}

/// Any block may keep a fact that joins nothing, so the least sum has no rows, and thousands of terms could be forced.
#[test]
fn the_least_sum_with_a_row_forces_few_terms() {
    let mut blocks = Blocks::default();
    (0..60).for_each(|_| _ = blocks.add(3));
    let (mut lineage, mut random) = (Lineage::new(blocks), Rng::with_seed(14));
    let facts = Vec::from_iter((1..=60).flat_map(|block| lineage.blocks.facts(Block(block)).skip(1)));
    let pairs = facts[..60].iter().flat_map(|&a| facts[60..].iter().map(move |&b| [a.into(), b.into()]));
    let terms = Vec::from_iter(pairs.map(|pair| lineage.add([pair])));
    let weights = Vec::from_iter(terms.iter().map(|_| Some(random.i128(30..120))));
    let (control, probe, needed) = (Control::default(), Probe::default(), Vec::from_iter(0..terms.len()));
    let aggregate =
        Aggregate { function: Function::Sum, constant: Constant::default(), weights: Weights::Any(&weights) };
    let group = Group::new(Search::new(&lineage, &control), &terms).probed(&probe);
    assert_eq!(value(&group.least(aggregate, Some(&needed)).unwrap()), 30);
    assert_eq!(probe.uses(Way::Network), 2);
}
