//! Estimates from seeded random repairs, 64 at a time.

use hashbrown::{HashMap, HashSet};

use super::chances::Chances;
use super::circuit::{Circuit, Gate, Wire};
use crate::columns::mix;
use crate::{Block, Control};

/// An estimate is off by more than this less than once in a thousand times.
pub const MARGIN: f64 = 0.01;

/// Hoeffding's inequality asks for ln(2 / 0.001) / (2 · 0.01²) = 38,005.
pub const SAMPLES: u64 = 64 * 594;

/// The number from zero to below one that decides a block in a sample.
#[inline]
pub fn uniform(block: Block, sample: u64) -> f64 {
    (mix(mix(u64::from(block.0) << 32 | sample)) >> 11) as f64 / (1u64 << 53) as f64
}

/// The nodes in and below a wire, each after its inputs.
fn below(circuit: &Circuit, wire: Wire) -> Vec<usize> {
    let (mut seen, mut pending) = (HashSet::new(), vec![wire]);
    while let Some(wire) = pending.pop() {
        if seen.insert(wire.node()) {
            pending.extend(circuit.gates[wire.node()].inputs().iter());
        }
    }
    let mut nodes = Vec::from_iter(seen);
    nodes.sort_unstable();
    nodes
}

/// `None` if time runs out.
pub(super) fn estimate(circuit: &Circuit, wire: Wire, control: &Control) -> Option<f64> {
    let (blocks, chances, nodes) = (&circuit.lineage.blocks, circuit.chances, below(circuit, wire));
    let independent = circuit.blocks(wire).filter(|block| !chances.ties.contains_key(block));
    let independent: HashMap<Block, Vec<f64>> =
        independent.map(|own| (own, chances.within(own, blocks, |_| true))).collect();
    // For each block, the first sample of its latest draw, and for each fact the samples that keep it.
    let (mut draws, mut truths) = (HashMap::<Block, (u64, Vec<u64>)>::new(), vec![0u64; circuit.gates.len()]);
    let truth = |truths: &[u64], wire: Wire| if wire.is_negated() { !truths[wire.node()] } else { truths[wire.node()] };
    let mut hits = 0;
    for first in (0..SAMPLES).step_by(64) {
        if control.expired() {
            return None;
        }
        for &node in &nodes {
            let (fact, contenders) = match &circuit.gates[node] {
                Gate::Kept(fact) => (*fact, &[][..]),
                Gate::Wins(fact, contenders) => (*fact, &contenders[..]),
                Gate::Any(inputs) => {
                    truths[node] = inputs.iter().fold(0, |any, &input| any | truth(&truths, input));
                    continue;
                }
            };
            let block = blocks.of(fact);
            let (latest, kept) = draws.entry(block).or_insert_with(|| (SAMPLES, vec![0; blocks.size(block)]));
            if std::mem::replace(latest, first) != first {
                kept.fill(0);
                let fixed = independent.get(&block);
                for lane in 0..64 {
                    let (number, is_there) =
                        (uniform(block, first + lane), |own: usize| truth(&truths, contenders[own]) >> lane & 1 == 1);
                    let option = match fixed {
                        Some(fixed) => Chances::drawn(fixed, number),
                        None => Chances::drawn(&chances.within(block, blocks, is_there), number),
                    };
                    kept[option] |= 1 << lane;
                }
            }
            truths[node] = kept[(fact.0 - blocks.first(block).0) as usize];
        }
        hits += truth(&truths, wire).count_ones();
    }
    Some(f64::from(hits) / SAMPLES as f64)
}
