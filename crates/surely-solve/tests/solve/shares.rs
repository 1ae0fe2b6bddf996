//! Shares against the sum over all repairs.

use fastrand::Rng;
use surely_solve::share::{Chances, Contender, MARGIN, STEPS, Share, shares};
use surely_solve::{Block, Blocks, Control, Fact, Formula, Lineage, Literal};

use crate::cases;
use crate::formulas::{formula, lineage};

fn random_chances(random: &mut Rng, blocks: &Blocks) -> Chances {
    let mut of_facts = vec![1.0];
    for block in blocks.iter() {
        let weights =
            Vec::from_iter((0..blocks.size(block)).map(|option| random.usize(usize::from(option == 0)..4) as f64));
        of_facts.extend(weights.iter().map(|weight| weight / weights.iter().sum::<f64>()));
    }
    Chances { of_facts, ..Chances::default() }
}

/// Chooses a fact of each block in turn, after those that are `kept`.
fn by_definition(lineage: &Lineage, chances: &Chances, root: Formula, kept: &[Fact]) -> f64 {
    let (block, holds) = (Block(kept.len() as u32 + 1), |own| lineage.holds(own, &|fact| kept.contains(&fact)));
    if block.0 as usize == lineage.blocks.count() {
        return f64::from(u8::from(holds(root)));
    }
    let within = chances.within(block, &lineage.blocks, |place| holds(chances.ties[&block][place].formula));
    let each = lineage.blocks.facts(block).zip(within);
    each.map(|(fact, chance)| chance * by_definition(lineage, chances, root, &[kept, &[fact]].concat())).sum()
}

fn share(lineage: &Lineage, chances: &Chances, root: Formula, steps: u64) -> Share {
    shares(lineage, chances, &[root], steps, &Control::default()).unwrap()[0].unwrap()
}

#[test]
fn counts_and_estimates_agree_with_the_definition() {
    let (mut random, mut estimated, mut between) = (Rng::with_seed(21), 0, 0);
    for case in 0..cases(600) {
        let mut lineage = lineage(&mut random, 2 + case % 5, 3);
        let mut chances = random_chances(&mut random, &lineage.blocks);
        for _ in 0..case / 5 % 3 {
            let contender = |option: usize| {
                let formula = if random.bool() { Formula::TRUE } else { formula(&mut random, &mut lineage, 2, 0) };
                Contender { option: option % 2, formula, weight: 1.0 + option as f64 }
            };
            let contenders = (0..3).map(contender).collect();
            let first = lineage.blocks.add(2);
            chances.ties.insert(lineage.blocks.of(first), contenders);
        }
        let witnesses = random.usize(1..9);
        let root = formula(&mut random, &mut lineage, witnesses, (case % 3) as u8);
        let (expected, counted) =
            (by_definition(&lineage, &chances, root, &[]), share(&lineage, &chances, root, STEPS));
        assert!(counted.is_exact && (counted.value - expected).abs() < 1e-12, "{case}: {counted:?}, not {expected}");
        between += usize::from(0.01 < expected && expected < 0.99);
        if case % 7 == 0 {
            let forced = share(&lineage, &chances, root, 0);
            assert!((forced.value - expected).abs() < MARGIN, "{case}: {forced:?}, not {expected}");
            estimated += usize::from(!forced.is_exact);
        }
    }
    assert!(estimated > 50 && between > 300, "{estimated} {between}");
}

fn coins(count: usize) -> (Lineage, Vec<Literal>) {
    let mut blocks = Blocks::default();
    let heads = (0..count).map(|_| blocks.add(2).into()).collect();
    (Lineage::new(blocks), heads)
}

#[test]
fn a_large_tree_is_counted() {
    let (mut lineage, heads) = coins(3000);
    // Ten of a thousand hubs must show heads with both of their leaves.
    let hubs = Vec::from_iter(heads.chunks(3).map(|own| lineage.add([[own[0], own[1]], [own[0], own[2]]])));
    let witnesses =
        Vec::from_iter(hubs.chunks(10).map(|ten| Vec::from_iter(ten.iter().map(|&hub| lineage.literal(hub)))));
    let root = lineage.add(witnesses);
    let (found, expected) =
        (share(&lineage, &Chances::default(), root, STEPS), 1.0 - (1.0 - 0.375f64.powi(10)).powi(100));
    assert!(found.is_exact && (found.value - expected).abs() < 1e-12, "{found:?}, not {expected}");
}

#[test]
fn a_tangle_that_all_but_never_fails_needs_no_estimate() {
    let ((mut lineage, heads), mut random) = (coins(2000), Rng::with_seed(3));
    let root = lineage.add(Vec::from_iter((0..8000).map(|_| [(); 2].map(|()| heads[random.usize(..2000)]))));
    let found = share(&lineage, &Chances::default(), root, STEPS);
    assert!(found.is_exact && found.value > 1.0 - 1e-12, "{found:?}");
}
