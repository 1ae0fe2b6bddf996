//! From terms to tables. The first variables are the blocks, labelled with their facts.
//!
//! A term over few blocks goes into their table. A wider one gets Boolean variables that claim that it holds, and a
//! wrong claim costs at least what it gains. So the best assignment costs what the best repair does.

use hashbrown::HashMap;

use super::costs::Network;
use super::table::{Cost, Table};
use crate::range::component::Component;
use crate::sat::circuit::Circuit;

/// The most entries in the table of a term with several witnesses and more than two blocks.
const MOST_FOR_A_TERM: usize = 64;

/// The most entries in a table of more than three variables. The SAT solver does better with long witnesses.
const MOST_IF_WIDE: usize = 1 << 10;

/// The most entries in all tables together.
const MOST_ENTRIES: usize = 1 << 23;

/// Costs are split between tables in fractions of a weight, with so many binary digits if there is room.
const DIGITS: u32 = 20;

/// No assignment's cost has more binary digits than this, so sums and differences of a few costs cannot overflow.
const MOST_DIGITS: u32 = 122;

pub(super) struct Encoded {
    pub network: Network,
    /// Every assignment costs a multiple of `step`, which stands for a weight of `unit`.
    pub step: Cost,
    pub unit: i128,
}

pub(super) fn encode(component: &Component) -> Option<Encoded> {
    let circuit = &component.circuit;
    if !circuit.gates.is_empty() {
        return None;
    }
    let (mut unit, mut extent) = (0, 0i128);
    for (witnesses, weight) in component.terms() {
        unit = common_divisor(weight.checked_abs()?, unit);
        extent = extent.checked_add(weight.abs().checked_mul(witnesses.len() as i128 + 1)?)?;
    }
    let step = 1 << MOST_DIGITS.checked_sub(extent.ilog2() + 1)?.min(DIGITS);
    let mut encoder = Encoder { circuit, network: Network::default(), numbers: HashMap::new(), entries: 0 };
    (0..circuit.blocks()).for_each(|block| _ = encoder.network.add_variable(circuit.options(block).collect()));
    for (witnesses, weight) in component.terms() {
        encoder.add_term(&mut Vec::from_iter(witnesses), weight / unit * step)?;
    }
    Some(Encoded { network: encoder.network, step, unit })
}

fn common_divisor(mut a: i128, mut b: i128) -> i128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

struct Encoder<'a> {
    circuit: &'a Circuit,
    network: Network,
    /// The table of each scope.
    numbers: HashMap<Vec<usize>, usize>,
    entries: usize,
}

impl Encoder<'_> {
    /// The blocks of some witnesses, ascending.
    fn blocks(&self, witnesses: &[&[u32]]) -> Vec<usize> {
        let facts = witnesses.iter().copied().flatten();
        let mut blocks = Vec::from_iter(facts.map(|&fact| self.circuit.block_of[fact as usize] as usize));
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    fn entries_of(&self, scope: &[usize]) -> usize {
        scope.iter().fold(1, |product, &own| product.saturating_mul(self.network.variables[own].costs.len()))
    }

    /// The table of a scope, and its entries in which one of the witnesses holds and all later variables are zero.
    fn table(&mut self, scope: Vec<usize>, witnesses: &[&[u32]]) -> Option<(&mut Table, Vec<usize>)> {
        let number = match self.numbers.get(&scope) {
            Some(&number) => number,
            None if scope.len() > 3 && self.entries_of(&scope) > MOST_IF_WIDE => return None,
            None => {
                self.entries = self.entries.checked_add(self.entries_of(&scope)).filter(|&all| all <= MOST_ENTRIES)?;
                self.network.push(self.network.table_of(scope.iter().copied()));
                *self.numbers.entry(scope).or_insert(self.network.tables.len() - 1)
            }
        };
        let (table, mut holding) = (&mut self.network.tables[number], Vec::new());
        for witness in witnesses {
            let start = holding.len();
            holding.push(0);
            for axis in table.axes.iter().filter(|axis| axis.variable < self.circuit.blocks()) {
                let options = self.circuit.options(axis.variable);
                if let Some(fact) = witness.iter().find(|fact| options.contains(fact)) {
                    holding[start..].iter_mut().for_each(|own| *own += (fact - options.start) as usize * axis.stride);
                } else {
                    for earlier in start..start + (holding.len() - start) * (axis.size - 1) {
                        holding.push(holding[earlier] + axis.stride);
                    }
                }
            }
        }
        holding.sort_unstable();
        holding.dedup();
        Some((table, holding))
    }

    fn add_term(&mut self, witnesses: &mut [&[u32]], cost: Cost) -> Option<()> {
        let blocks = self.blocks(witnesses);
        if witnesses.len() == 1 || blocks.len() <= 2 || self.entries_of(&blocks) <= MOST_FOR_A_TERM {
            let (table, holding) = self.table(blocks, witnesses)?;
            holding.into_iter().for_each(|entry| table.costs[entry] += cost);
            return Some(());
        }
        witnesses.sort_by_cached_key(|witness| self.blocks(&[witness]));
        let groups = Vec::from_iter(witnesses.chunk_by(|a, b| self.blocks(&[a]) == self.blocks(&[b])));
        let mut claim = None;
        for group in groups {
            let mut scope = self.blocks(group);
            if cost > 0 {
                // One claim for all witnesses, each of which costs in full without it.
                scope.push(*claim.get_or_insert_with(|| self.network.add_variable(vec![0, 1])));
                let (table, holding) = self.table(scope, group)?;
                holding.into_iter().for_each(|entry| table.costs[entry] += cost);
            } else {
                // A chain of claims, each of which needs a witness or the claim before it.
                scope.extend(claim);
                scope.push(*claim.insert(self.network.add_variable(vec![0, 1])));
                let claims = scope.iter().filter(|&&variable| variable >= self.circuit.blocks()).count();
                let (table, holding) = self.table(scope, group)?;
                for entry in (0..table.costs.len()).step_by(1 << claims) {
                    table.costs[entry + 1] -= if holding.binary_search(&entry).is_ok() { 0 } else { cost };
                }
            }
        }
        self.network.variables[claim.expect("a term has a witness")].costs[1] += cost;
        Some(())
    }
}
