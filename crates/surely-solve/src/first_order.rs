//! The first-order method, for all answers at once.

use rayon::prelude::*;
use surely_theory::first_order::{Plan, Step};

use crate::columns::{Bits, Density};
use crate::join::{join, join_all};
use crate::{Blocks, Control, Fact, Label, Relation, Result};

/// The certain values of the bound variables, each once. `atoms` has the relation of each atom of the plan's query.
pub fn certain(plan: &Plan, atoms: &[Relation], blocks: &Blocks, control: &Control) -> Result<Relation> {
    let parts = plan.parts.par_iter().map(|step| part(step, atoms, blocks, control));
    join_parts(parts.collect::<Result<_>>()?, control)
}

/// Parts that share no unbound variable are certain together where each is.
pub(crate) fn join_parts(parts: Vec<Relation>, control: &Control) -> Result<Relation> {
    let labels: Vec<Label> = parts.iter().flat_map(Relation::labels).collect();
    join_all(parts, &labels, &[], control)
}

/// The lemma on unattacked atoms: a part is certain if some block of the atom succeeds with each of its facts.
fn part(step: &Step, atoms: &[Relation], blocks: &Blocks, control: &Control) -> Result<Relation> {
    let rest = step.rest.par_iter().map(|step| part(step, atoms, blocks, control));
    let rest: Vec<Relation> = rest.collect::<Result<_>>()?;
    control.check()?;
    let fact = Label::Fact(step.atom.0);
    let is_bound = |label| matches!(label, Label::Var(var) if step.bound.contains(&var));
    let mut facts = atoms[step.atom.0].clone();
    let (filters, wider): (Vec<_>, Vec<_>) = rest.iter().partition(|rest| rest.labels().all(|label| facts.has(label)));
    let mut live = Bits::all(facts.len());
    for filter in filters {
        live.combine(&facts.matching(filter), |a, b| a & b);
    }
    for (done, other) in wider.iter().enumerate() {
        let wanted = |label| label == fact || is_bound(label) || wider[done + 1..].iter().any(|r| r.has(label));
        facts = facts.project(|label| wanted(label) || other.has(label)).filter(&live);
        facts = join(&facts, other, wanted, &[], control)?;
        live = Bits::all(facts.len());
    }
    let answers = facts.project(is_bound);
    let values = answers.numbers(Density::Bitmap);
    strike_incomplete(&facts[fact], &values, blocks, &mut live);
    Ok(answers.take(&values.firsts_among(live.iter())))
}

/// Removes from `live` each contested row whose value does not occur with every fact of its block.
fn strike_incomplete(facts: &[u32], values: &[u32], blocks: &Blocks, live: &mut Bits) {
    let contested = facts.partition_point(|&fact| fact != 0);
    let (mut start, mut run) = (0, Vec::new());
    while start < contested {
        let block = blocks.of(Fact(facts[start]));
        let (size, beyond) = (blocks.size(block), blocks.first(block).0 + blocks.size(block) as u32);
        let end = start + facts[start..contested].iter().take_while(|&&fact| fact < beyond).count();
        if end - start <= size {
            if end - start < size || (start..end).any(|row| !live.has(row) || values[row] != values[start]) {
                (start..end).for_each(|row| live.remove(row));
            }
        } else {
            // A fact occurs at most once with a value, so counting rows counts facts.
            run.clear();
            run.extend((start..end).filter(|&row| live.has(row)));
            run.sort_unstable_by_key(|&row| values[row]);
            for same in run.chunk_by(|&a, &b| values[a] == values[b]).filter(|same| same.len() < size) {
                same.iter().for_each(|&row| live.remove(row));
            }
        }
        start = end;
    }
}
