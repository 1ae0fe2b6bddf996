//! Weighted model counting: parts without a common block multiply, and otherwise a block splits into its facts.

use hashbrown::{HashMap, HashSet};

use super::circuit::{Circuit, Gate, Wire};
use crate::columns::DisjointSets;
use crate::{Block, Control};

/// The chances of false and of true. Each is computed by itself, so a small one keeps its digits.
pub(super) type Odds = [f64; 2];

/// A disjunction that fails less often than this needs no closer look.
const NEGLIGIBLE: f64 = 1e-14;

/// The most blocks that are split one within another.
const DEEPEST: usize = 2000;

/// The chances that one of two independent things holds.
pub(super) fn either([a_fails, a_holds]: Odds, [b_fails, b_holds]: Odds) -> Odds {
    [a_fails * b_fails, a_holds + a_fails * b_holds]
}

pub(super) struct Counter<'a> {
    pub circuit: Circuit<'a>,
    control: &'a Control,
    known: HashMap<usize, Odds>,
    /// The circuit's steps at which counting gives up.
    limit: u64,
}

impl<'a> Counter<'a> {
    pub fn new(circuit: Circuit<'a>, control: &'a Control) -> Counter<'a> {
        Counter { circuit, control, known: HashMap::from([(Wire::FALSE.node(), [1.0, 0.0])]), limit: 0 }
    }

    /// `None` if it takes more than so many steps, or time runs out.
    pub fn count(&mut self, wire: Wire, steps: u64) -> Option<Odds> {
        self.limit = self.circuit.steps.saturating_add(steps);
        self.odds(wire, 0)
    }

    fn odds(&mut self, wire: Wire, depth: usize) -> Option<Odds> {
        let mut odds = match (self.known.get(&wire.node()), self.circuit.gates[wire.node()].clone()) {
            (Some(&known), _) => known,
            (None, Gate::Kept(fact)) => {
                let chance = self.circuit.chances.of(fact, &self.circuit.lineage.blocks);
                [1.0 - chance, chance]
            }
            _ if self.circuit.steps >= self.limit || depth > DEEPEST => return None,
            (None, gate) => {
                let node = wire.negated_if(wire.is_negated());
                let odds = if let Gate::Any(inputs) = gate {
                    self.any(node, &inputs, depth)?
                } else {
                    self.split(node, &[node], depth)?
                };
                self.known.insert(wire.node(), odds);
                odds
            }
        };
        odds.rotate_left(usize::from(wire.is_negated()));
        Some(odds)
    }

    fn any(&mut self, node: Wire, inputs: &[Wire], depth: usize) -> Option<Odds> {
        let mut parts = self.independent_parts(inputs);
        if parts.len() == 1 {
            return self.nearly_sure(inputs, depth).or_else(|| self.split(node, inputs, depth));
        }
        // The small parts may make the large ones needless.
        parts.sort_by_key(Vec::len);
        let mut odds = [1.0, 0.0];
        for part in parts {
            if odds[0] < NEGLIGIBLE {
                break;
            }
            let part = self.circuit.any(part);
            odds = either(odds, self.odds(part, depth)?);
        }
        Some(odds)
    }

    fn independent_parts(&mut self, inputs: &[Wire]) -> Vec<Vec<Wire>> {
        let (mut sets, mut firsts) = (DisjointSets::new(inputs.len()), HashMap::<Block, u32>::new());
        for (&input, place) in inputs.iter().zip(0..) {
            self.circuit.steps += self.circuit.support(input).len() as u64;
            self.circuit.blocks(input).for_each(|block| sets.unite(*firsts.entry(block).or_insert(place), place));
        }
        let mut parts = vec![Vec::new(); inputs.len()];
        inputs.iter().zip(0..).for_each(|(&input, place)| parts[sets.find(place) as usize].push(input));
        parts.retain(|part| !part.is_empty());
        parts
    }

    /// Among very many small inputs, some without a common block may already all but never fail together.
    fn nearly_sure(&mut self, inputs: &[Wire], depth: usize) -> Option<Odds> {
        let (mut taken, mut odds) = (HashSet::new(), [1.0, 0.0]);
        for &input in inputs.iter().filter(|_| inputs.len() > 32) {
            if self.circuit.support(input).len() <= 8 && self.circuit.blocks(input).all(|block| !taken.contains(&block))
            {
                taken.extend(self.circuit.blocks(input));
                odds = either(odds, self.odds(input, depth)?);
            }
        }
        (odds[0] < NEGLIGIBLE).then_some(odds)
    }

    /// Goes through the facts of the block that occurs in the most of some wires.
    fn split(&mut self, node: Wire, inputs: &[Wire], depth: usize) -> Option<Odds> {
        if self.control.expired() {
            return None;
        }
        let mut counts = HashMap::<Block, usize>::new();
        inputs
            .iter()
            .flat_map(|&input| self.circuit.blocks(input))
            .for_each(|block| *counts.entry(block).or_default() += 1);
        let mut block = counts.into_iter().max_by_key(|&(block, count)| (count, block)).expect("it is no constant").0;
        // A tie has its chances only once it is known which of its rows the repair has.
        let mut contenders = std::rc::Rc::<[Wire]>::default();
        while self.circuit.chances.ties.contains_key(&block) {
            contenders = self.circuit.contenders(node, block);
            let Some(open) = contenders.iter().find_map(|&own| self.circuit.blocks(own).next()) else { break };
            block = open;
        }
        let blocks = &self.circuit.lineage.blocks;
        let mut chances = self.circuit.chances.within(block, blocks, |place| contenders[place] == Wire::TRUE);
        self.circuit.steps += chances.len() as u64;
        let occurring = self.circuit.facts_in(node, block).iter();
        let mut cases = Vec::from_iter(
            occurring
                .map(|&fact| (Some(fact), std::mem::take(&mut chances[(fact.0 - blocks.first(block).0) as usize]))),
        );
        cases.push((None, chances.iter().sum()));
        let mut total = [0.0; 2];
        for (kept, chance) in cases.into_iter().filter(|case| case.1 > 0.0) {
            let left = self.circuit.given(node, block, kept, &mut HashMap::new());
            let odds = self.odds(left, depth + 1)?;
            total = [0, 1].map(|truth| total[truth] + chance * odds[truth]);
        }
        Some(total)
    }
}
