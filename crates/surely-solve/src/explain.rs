//! From a decision to the few choices and conflicts behind it.

use crate::columns::Bits;
use crate::sat::circuit::{Circuit, holds};
use crate::sat::{Outcome, Search};
use crate::{Block, Fact, Lineage, Witness};

/// Work beyond this many steps is not spent on making an explanation shorter.
const EFFORT: usize = 1 << 24;

/// Of the facts of a repair, a few that are enough to make the witnesses' disjunction as true or false as it is there.
pub fn sufficient(lineage: &Lineage, witnesses: &[Witness], kept: &[Fact]) -> Vec<Fact> {
    let circuit = Circuit::new(lineage, witnesses);
    let mut choices = circuit.first_choices();
    kept.iter().for_each(|&fact| circuit.choose(fact, lineage, &mut choices));
    let truth = circuit.truth(&choices);
    // A true disjunction rests on one whole witness, a false one on a false literal of each.
    let (mut needed, mut visited) = (Bits::none(circuit.blocks()), Bits::none(circuit.gates.len()));
    let mut pending = vec![&circuit.roots];
    while let Some(formula) = pending.pop() {
        let holding = formula.iter().filter(|witness| holds(witness, &truth)).min_by_key(|witness| witness.len());
        for witness in holding.map_or_else(|| formula.iter().collect(), |witness| vec![witness]) {
            let is_new =
                |literal: &&u32| circuit.block_of.get(**literal as usize).is_none_or(|&b| !needed.has(b as usize));
            let failing = witness.iter().filter(|&&literal| !truth[literal as usize]).min_by_key(is_new);
            for &literal in failing.map_or(witness, std::slice::from_ref) {
                let gate = (literal as usize).wrapping_sub(circuit.facts.len());
                match circuit.block_of.get(literal as usize) {
                    Some(&block) => _ = needed.insert(block as usize),
                    None if visited.insert(gate) => pending.push(&circuit.gates[gate]),
                    None => {}
                }
            }
        }
    }
    if needed.count() * size(&circuit) <= EFFORT {
        for block in needed.rows() {
            needed.remove(block as usize);
            if !is_determined(&circuit, &truth, &needed) {
                needed.insert(block as usize);
            }
        }
    }
    circuit.facts_of(&Vec::from_iter(needed.iter().map(|block| choices[block])))
}

fn size(circuit: &Circuit) -> usize {
    circuit.gates.iter().chain([&circuit.roots]).map(|witnesses| witnesses.items().len()).sum()
}

/// Whether three-valued logic gives the roots a value when only the blocks in `known` are.
fn is_determined(circuit: &Circuit, truth: &[bool], known: &Bits) -> bool {
    // 0 is false, 1 unknown and 2 true, so that `and` is the minimum and `or` the maximum.
    let value = |fact: usize| if known.has(circuit.block_of[fact] as usize) { 2 * u8::from(truth[fact]) } else { 1 };
    let mut values: Vec<u8> = (0..circuit.facts.len()).map(value).collect();
    for formula in circuit.gates.iter().chain([&circuit.roots]) {
        let all = |witness: &[u32]| witness.iter().map(|&literal| values[literal as usize]).min().unwrap_or(2);
        values.push(2 - formula.iter().map(all).max().unwrap_or(0));
    }
    values.last() != Some(&1)
}

/// Of witnesses that no repair avoids, a few that none avoids either, by position.
pub fn unavoidable(search: Search, witnesses: &[Witness]) -> Vec<usize> {
    if let Some(clean) = witnesses.iter().position(|witness| witness.is_empty()) {
        return vec![clean];
    }
    let covers =
        |some: &[usize]| search.avoid(&Vec::from_iter(some.iter().map(|&w| witnesses[w]))) == Outcome::Impossible;
    let components = Circuit::new(search.lineage, witnesses).components();
    let mut components = components.iter().map(|component| Vec::from_iter(component.iter().map(|&w| w as usize)));
    let mut core = components.find(|component| covers(component)).unwrap_or_else(|| (0..witnesses.len()).collect());
    if core.len() <= 200 {
        for at in (0..core.len()).rev() {
            let witness = core.remove(at);
            if !covers(&core) {
                core.insert(at, witness);
            }
        }
    }
    core
}

/// For the witnesses of an answer that is neither certain nor impossible, the blocks whose choice can decide it.
///
/// In a component with too many repairs to try, every block counts.
pub fn deciding(lineage: &Lineage, witnesses: &[Witness]) -> Vec<Block> {
    if let [witness] = witnesses
        && let Some(blocks) = witness.iter().map(|literal| Some(lineage.blocks.of(literal.fact().ok()?))).collect()
    {
        return blocks;
    }
    let mut blocks = Vec::new();
    // Every other component can be made false, so a block decides the answer if it decides its own.
    for component in Circuit::new(lineage, witnesses).components().iter() {
        let circuit = Circuit::new(lineage, &Vec::from_iter(component.iter().map(|&w| witnesses[w as usize])));
        let mut table = Vec::new();
        if circuit.repairs() <= 256 {
            circuit.find_repair(|truth| {
                table.push(circuit.roots.iter().any(|root| holds(root, truth)));
                false
            });
        }
        let mut step = 1;
        for block in 0..circuit.blocks() {
            let options = circuit.options(block);
            let varies = |slab: &[bool]| slab[step..] != slab[..slab.len() - step];
            if table.is_empty() || table.chunks(step * options.len()).any(varies) {
                blocks.push(lineage.blocks.of(circuit.facts[options.start as usize]));
            }
            step = step.saturating_mul(options.len());
        }
    }
    blocks
}
