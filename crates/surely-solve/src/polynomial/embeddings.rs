//! The table of embeddings, and purification.

use rayon::prelude::*;
use surely_theory::{AtomId, Query, Var, VarSet};

use crate::columns::{Bits, Codes, Density, Lists, number};
use crate::{Label, Relation};

/// Every embedding of a query, for many independent instances of it.
///
/// No value occurs in two instances, so the instance is part of the identity of every fact and block.
/// Between steps the table is purified: each block that occurs in it occurs with all its facts.
pub(super) struct Embeddings {
    values: Relation,
    instances: Codes,
    /// The values as they were given, when a test wants to see them.
    originals: Option<Relation>,
}

/// The key variables and all the variables of an atom, real or made of several.
pub(super) type Shape = (VarSet, VarSet);

impl Embeddings {
    pub fn new(values: Relation, instances: Codes, keep_originals: bool) -> Self {
        let originals = keep_originals.then(|| values.clone());
        Embeddings { values: apart(&values, &instances), instances, originals }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn instances(&self) -> &Codes {
        &self.instances
    }

    pub fn originals(&self) -> Option<&Relation> {
        self.originals.as_ref()
    }

    pub fn column(&self, var: Var) -> &Codes {
        &self.values[Label::Var(var)]
    }

    pub fn add(&mut self, var: Var, values: Codes) {
        if let Some(originals) = &mut self.originals {
            originals.push(Label::Var(var), values.clone());
        }
        self.values.push(Label::Var(var), values);
    }

    /// A number for each embedding, equal where the instance and the variables are.
    pub fn numbers(&self, vars: &VarSet) -> Codes {
        let columns: Vec<&Codes> = vars.iter().map(|&var| self.column(var)).collect();
        if columns.is_empty() { self.instances.clone() } else { number(&columns, self.len(), Density::Array) }
    }

    /// Cuts the instances into finer ones, by the facts of the atom `bound`.
    pub fn refine(&mut self, instances: Codes, before: &Query, bound: AtomId, after: &Query) {
        let mut doomed = Bits::none(self.len());
        for id in before.ids().filter(|&id| id != bound && !before.atom(id).consistent) {
            let atom = before.atom(id);
            let (blocks, facts) = (self.numbers(&before.key_vars(atom)), self.numbers(&atom.vars()));
            let sizes = count_distinct(&blocks, &facts);
            mark_incomplete(&instances, &blocks, &facts, |row| sizes[blocks[row] as usize], &mut doomed);
        }
        let vars = after.vars();
        let values = self.values.project(|label| matches!(label, Label::Var(var) if vars.contains(&var)));
        (self.values, self.instances) = (apart(&values, &instances), instances);
        self.drop(doomed, after, &[]);
    }

    /// Removes embeddings and purifies: a fact left in no embedding condemns its block, which removes more.
    /// The inconsistent atoms of the query take part, and the `extra` shapes. Linear in the table.
    pub fn drop(&mut self, mut doomed: Bits, query: &Query, extra: &[Shape]) {
        let mut pending = doomed.rows();
        if pending.is_empty() {
            return;
        }
        if pending.len() < self.len() {
            let atoms = query.atoms.iter().filter(|atom| !atom.consistent);
            let shapes: Vec<Shape> =
                atoms.map(|a| (query.key_vars(a), a.vars())).chain(extra.iter().cloned()).collect();
            let mut counters: Vec<Counter> = shapes.iter().map(|shape| Counter::new(self, shape)).collect();
            while let Some(row) = pending.pop() {
                for counter in &mut counters {
                    pending.extend(counter.remove(row).iter().filter(|&&other| doomed.insert(other as usize)));
                }
            }
        }
        let kept = doomed.complement();
        self.instances = self.instances.take_then(&[], &kept);
        self.values = self.values.filter(&kept);
        self.originals = self.originals.as_ref().map(|originals| originals.filter(&kept));
    }
}

/// Renumbers each column so that no two instances share a value.
fn apart(values: &Relation, instances: &Codes) -> Relation {
    let renumbered = |(label, codes): &(Label, Codes)| match instances.bound() {
        1 => (*label, number(&[codes], codes.len(), Density::Array)),
        _ => (*label, number(&[instances, codes], codes.len(), Density::Array)),
    };
    Relation::new(values.len(), values.columns().par_iter().map(renumbered).collect())
}

/// For one atom, in how many embeddings each fact still is.
struct Counter {
    facts: Codes,
    remaining: Vec<u32>,
    blocks: Codes,
    rows: Lists<u32>,
    condemned: Bits,
}

impl Counter {
    fn new(table: &Embeddings, (key, vars): &Shape) -> Self {
        let (facts, blocks) = (table.numbers(vars), table.numbers(key));
        let mut remaining = vec![0; facts.bound()];
        facts.iter().for_each(|&fact| remaining[fact as usize] += 1);
        Counter { facts, remaining, rows: Lists::rows_by(&blocks), condemned: Bits::none(blocks.bound()), blocks }
    }

    /// Accounts for a removed embedding, and gives the embeddings of the block that this condemns.
    fn remove(&mut self, row: u32) -> &[u32] {
        let (fact, block) = (self.facts[row as usize] as usize, self.blocks[row as usize] as usize);
        self.remaining[fact] -= 1;
        if self.remaining[fact] == 0 && self.condemned.insert(block) { &self.rows[block] } else { &[] }
    }
}

/// For each group, how many distinct members it has. A member belongs to one group only.
pub(super) fn count_distinct(groups: &Codes, members: &Codes) -> Vec<u32> {
    let mut counts = vec![0; groups.bound()];
    for row in members.firsts() {
        counts[groups[row as usize] as usize] += 1;
    }
    counts
}

/// Marks the rows whose block has, within their instance, fewer facts than `size` says it should.
pub(super) fn mark_incomplete(
    instances: &Codes,
    blocks: &Codes,
    facts: &Codes,
    size: impl Fn(usize) -> u32 + Sync,
    doomed: &mut Bits,
) {
    let within = |codes| number(&[instances, codes], instances.len(), Density::Array);
    let blocks = within(blocks);
    let present = count_distinct(&blocks, &within(facts));
    doomed.combine(&Bits::from_fn(blocks.len(), |row| present[blocks[row] as usize] < size(row)), |a, b| a | b);
}
