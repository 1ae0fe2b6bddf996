//! Formulas as a graph in which equal parts are one node, so that what is left of two of them can be seen to be equal.

use std::rc::Rc;

use hashbrown::HashMap;

use super::chances::Chances;
use crate::{Block, Fact, Formula, Lineage};

/// A node, or with the lowest bit its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Wire(u32);

impl Wire {
    pub const FALSE: Wire = Wire(0);
    pub const TRUE: Wire = Wire(1);

    pub fn node(self) -> usize {
        self.0 as usize / 2
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negates: bool) -> Wire {
        Wire(self.0 ^ u32::from(negates))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    Kept(Fact),
    /// A fact of a tie, with a wire for each contender that says whether the repair has it.
    Wins(Fact, Rc<[Wire]>),
    /// Ascending.
    Any(Rc<[Wire]>),
}

pub(super) struct Circuit<'a> {
    pub lineage: &'a Lineage,
    pub chances: &'a Chances,
    /// Each after its inputs.
    pub gates: Vec<Gate>,
    /// For each node, the facts in and below it, ascending.
    supports: Vec<Rc<[Fact]>>,
    known: HashMap<Gate, Wire>,
    formulas: HashMap<Formula, Wire>,
    /// About how much work has been done.
    pub steps: u64,
}

impl Gate {
    pub fn inputs(&self) -> Rc<[Wire]> {
        match self {
            Gate::Kept(_) => Rc::default(),
            Gate::Wins(_, inputs) | Gate::Any(inputs) => inputs.clone(),
        }
    }
}

impl<'a> Circuit<'a> {
    pub fn new(lineage: &'a Lineage, chances: &'a Chances) -> Circuit<'a> {
        let (gates, supports) = (vec![Gate::Any(Rc::default())], vec![Rc::default()]);
        let formulas = HashMap::from([(Formula::FALSE, Wire::FALSE), (Formula::TRUE, Wire::TRUE)]);
        Circuit { lineage, chances, gates, supports, known: HashMap::new(), formulas, steps: 0 }
    }

    pub fn support(&self, wire: Wire) -> &[Fact] {
        &self.supports[wire.node()]
    }

    /// The blocks in and below a node, ascending.
    pub fn blocks(&self, wire: Wire) -> impl Iterator<Item = Block> {
        let blocks = &self.lineage.blocks;
        self.support(wire).chunk_by(|&a, &b| blocks.of(a) == blocks.of(b)).map(|facts| blocks.of(facts[0]))
    }

    /// Those facts of a block that occur in or below a node.
    pub fn facts_in(&self, wire: Wire, block: Block) -> &[Fact] {
        let (all, first) = (self.support(wire), self.lineage.blocks.first(block));
        let later = &all[all.partition_point(|&fact| fact < first)..];
        &later[..later.partition_point(|&fact| self.lineage.blocks.of(fact) == block)]
    }

    fn add(&mut self, gate: Gate) -> Wire {
        if let Some(&wire) = self.known.get(&gate) {
            return wire;
        }
        let mut support = Vec::from_iter(gate.inputs().iter().flat_map(|&input| self.support(input)).copied());
        if let Gate::Kept(fact) | Gate::Wins(fact, _) = gate {
            support.push(fact);
        }
        self.steps += 8 + support.len() as u64;
        support.sort_unstable();
        support.dedup();
        let wire = Wire(2 * self.gates.len() as u32);
        self.supports.push(support.into());
        self.gates.push(gate.clone());
        self.known.insert(gate, wire);
        wire
    }

    pub fn any(&mut self, inputs: impl IntoIterator<Item = Wire>) -> Wire {
        let mut flat = Vec::new();
        for input in inputs {
            match &self.gates[input.node()] {
                _ if input == Wire::TRUE => return Wire::TRUE,
                Gate::Any(inner) if !input.is_negated() => flat.extend(inner.iter()),
                _ => flat.push(input),
            }
        }
        self.steps += flat.len() as u64;
        flat.sort_unstable();
        flat.dedup();
        match flat[..] {
            [] => Wire::FALSE,
            [only] => only,
            _ if flat.windows(2).any(|pair| pair[0].node() == pair[1].node()) => Wire::TRUE,
            _ => self.add(Gate::Any(flat.into())),
        }
    }

    pub fn of_formula(&mut self, formula: Formula) -> Wire {
        if let Some(&wire) = self.formulas.get(&formula) {
            return wire;
        }
        let (lineage, mut witnesses) = (self.lineage, Vec::new());
        for witness in lineage.witnesses(formula) {
            let failures = Vec::from_iter(witness.iter().map(|literal| match literal.fact() {
                Ok(fact) => self.of_fact(fact).negated_if(true),
                Err(absent) => self.of_formula(absent),
            }));
            witnesses.push(self.any(failures).negated_if(true));
        }
        let wire = self.any(witnesses);
        self.formulas.insert(formula, wire);
        wire
    }

    fn of_fact(&mut self, fact: Fact) -> Wire {
        let Some(contenders) = self.chances.ties.get(&self.lineage.blocks.of(fact)) else {
            return self.add(Gate::Kept(fact));
        };
        let inputs = contenders.iter().map(|contender| self.of_formula(contender.formula)).collect();
        self.add(Gate::Wins(fact, inputs))
    }

    /// What is left of a wire once a block keeps a fact, or with `None` one that does not occur.
    pub fn given(&mut self, wire: Wire, block: Block, kept: Option<Fact>, done: &mut HashMap<usize, Wire>) -> Wire {
        self.steps += 1;
        if self.facts_in(wire, block).is_empty() {
            return wire;
        }
        if let Some(left) = done.get(&wire.node()) {
            return left.negated_if(wire.is_negated());
        }
        let gate = self.gates[wire.node()].clone();
        let inputs = Vec::from_iter(gate.inputs().iter().map(|&input| self.given(input, block, kept, done)));
        let left = match gate {
            Gate::Wins(fact, _) if self.lineage.blocks.of(fact) != block => self.add(Gate::Wins(fact, inputs.into())),
            Gate::Kept(fact) | Gate::Wins(fact, _) => Wire::FALSE.negated_if(kept == Some(fact)),
            Gate::Any(_) => self.any(inputs),
        };
        done.insert(wire.node(), left);
        left.negated_if(wire.is_negated())
    }

    /// The wires of the contenders of a tie that occurs in or below a node.
    pub fn contenders(&self, mut wire: Wire, tie: Block) -> Rc<[Wire]> {
        loop {
            let (gate, has_it) = (&self.gates[wire.node()], |own: &&Wire| !self.facts_in(**own, tie).is_empty());
            match gate {
                Gate::Wins(fact, inputs) if self.lineage.blocks.of(*fact) == tie => return inputs.clone(),
                _ => wire = *gate.inputs().iter().find(has_it).expect("the tie occurs below"),
            }
        }
    }
}
