//! The polynomial method: the paper's reductions, carried out on one table of embeddings.

mod contraction;
mod cycles;
mod dissolve;
mod embeddings;
mod probe;

use surely_theory::polynomial::{Plan, Stage, Step, simplified};
use surely_theory::{AtomId, Query, Var};

use crate::columns::{Bits, Codes, Density, number};
use crate::first_order::join_parts;
use crate::join::join_all;
use crate::sieve::sifted;
use crate::{Blocks, Control, Fact, Label, Relation, Result};
use embeddings::Embeddings;
pub use probe::{Probe, Safeguard};

/// The certain values of the bound variables, each once; `None` if the attack graph has a strong cycle.
///
/// The relation of an atom may lack the variables that occur nowhere else, provided that at most one of them is in
/// its key and none elsewhere.
pub fn certain(
    query: &Query,
    atoms: &[Relation],
    blocks: &Blocks,
    control: &Control,
    probe: &mut Probe,
) -> Result<Option<Relation>> {
    let mut parts = Vec::new();
    for part in query.parts(&Vec::from_iter(query.ids()), &query.bound) {
        let restricted = query.restricted(&part);
        let plan = if probe.without == Some(Safeguard::Saturation) { Plan::without_saturation } else { Plan::of };
        let Some(plan) = plan(&restricted) else { return Ok(None) };
        let (settled, open) = settle(query, &part, atoms, control)?;
        let open = part.iter().zip(open).map(|(&id, facts)| with_hidden_key(query, id, facts, blocks)).collect();
        let decided = decide(&restricted, &plan, open, &settled, blocks, control, probe)?;
        parts.push(Relation::concat(&[settled, decided]));
    }
    join_parts(parts, control).map(Some)
}

fn is_bound(query: &Query, label: Label) -> bool {
    matches!(label, Label::Var(var) if query.bound.contains(&var))
}

/// The answers that clean rows prove, and the facts that may matter to the others.
fn settle(query: &Query, part: &[AtomId], atoms: &[Relation], control: &Control) -> Result<(Relation, Vec<Relation>)> {
    let atoms = Vec::from_iter(part.iter().map(|id| &atoms[id.0]));
    let head = Vec::from_iter(query.bound.iter().map(|&var| Label::Var(var)));
    let head = Vec::from_iter(head.into_iter().filter(|&label| atoms.iter().any(|facts| facts.has(label))));
    let proven = |rows: Vec<Bits>| {
        let values = Vec::from_iter(atoms.iter().map(|facts| facts.project(|label| matches!(label, Label::Var(_)))));
        Ok(join_all(sifted(&Vec::from_iter(&values), rows), &head, &[], control)?.distinct())
    };
    // The rows that may give another answer than some.
    let beyond = |settled: &Relation| {
        Vec::from_iter(atoms.iter().map(|facts| match head.iter().all(|&label| facts.has(label)) {
            true => facts.matching(settled).complement(),
            false => Bits::all(facts.len()),
        }))
    };
    let mut clean = Vec::from_iter(atoms.iter().map(|facts| facts.clean()));
    let mut found = Vec::new();
    // Where an answer has many clean rows, the first is likely to prove it, and the others need not be joined.
    if let Some((atom, firsts)) = one_row_for_each_answer(&atoms, &clean, &head) {
        let mut rows = clean.clone();
        rows[atom] = firsts;
        found.push(proven(rows)?);
        clean.iter_mut().zip(beyond(&found[0])).for_each(|(clean, beyond)| clean.combine(&beyond, |a, b| a & b));
    }
    found.push(proven(clean)?);
    let settled = Relation::concat(&found);
    let open = sifted(&atoms, beyond(&settled));
    Ok((settled, open))
}

/// An atom that has all the `head`, with the first of its `rows` for each answer, if those are at most half of them.
fn one_row_for_each_answer(atoms: &[&Relation], rows: &[Bits], head: &[Label]) -> Option<(usize, Bits)> {
    let atom = atoms.iter().position(|facts| head.iter().all(|&label| facts.has(label)))?;
    let answers = atoms[atom].project(|label| head.contains(&label)).numbers(Density::Bitmap);
    let mut firsts = Bits::none(answers.len());
    answers.firsts_among(rows[atom].iter()).into_iter().for_each(|row| _ = firsts.insert(row as usize));
    (2 * firsts.count() <= rows[atom].count()).then_some((atom, firsts))
}

/// Supplies the key variable that an atom shares with no other: it tells the atom's blocks apart.
fn with_hidden_key(query: &Query, id: AtomId, facts: Relation, blocks: &Blocks) -> Relation {
    let Some(hidden) = query.key_vars(query.atom(id)).into_iter().find(|&var| !facts.has(Label::Var(var))) else {
        return facts;
    };
    // A fact that a clean row makes redundant does no more for the query than one that joins nothing.
    let mut facts = facts.reduced();
    let keys = facts[Label::Fact(id.0)].iter().zip(blocks.count() as u32..);
    let keys = keys.map(|(&fact, apart)| if fact == 0 { apart } else { blocks.of(Fact(fact)).0 }).collect();
    facts.push(Label::Var(hidden), keys);
    facts
}

fn decide(
    query: &Query,
    plan: &Plan,
    open: Vec<Relation>,
    settled: &Relation,
    blocks: &Blocks,
    control: &Control,
    probe: &mut Probe,
) -> Result<Relation> {
    let labels: Vec<Label> = open.iter().flat_map(Relation::labels).collect();
    let joined = join_all(open, &labels, &[], control)?.without(settled);
    let head = joined.project(|label| is_bound(query, label));
    let (instances, firsts) = head.numbers(Density::Array).consecutive();
    let answers = head.take(&firsts);
    let mut doomed = Bits::none(joined.len());
    for facts in joined.facts() {
        let owners: Codes = facts.iter().map(|&fact| blocks.of(Fact(fact)).0).collect();
        let size = |row: usize| blocks.size(crate::Block(owners[row])) as u32;
        embeddings::mark_incomplete(&instances, &owners, facts, size, &mut doomed);
    }
    let values = joined.project(|label| matches!(label, Label::Var(_)) && !is_bound(query, label));
    drop(joined);
    let mut table = Embeddings::new(values, instances, probe.dissolved.is_some());
    table.drop(doomed, &simplified(query), &[]);
    let mut bindings = Vec::new();
    for stage in &plan.stages {
        control.check()?;
        bindings.extend(run(stage, &mut table, control, probe)?);
    }
    // With no inconsistent atom left, an instance is certain if it has an embedding.
    let mut certain = table.instances().set();
    for binding in bindings.iter().rev() {
        certain = binding.parents(&certain);
    }
    Ok(answers.filter(&Bits::from_fn(answers.len(), |answer| certain.has(answer))))
}

fn run(stage: &Stage, table: &mut Embeddings, control: &Control, probe: &mut Probe) -> Result<Option<Binding>> {
    let Stage { before, step, after } = stage;
    match step {
        Step::Bind(id) => {
            let atom = before.atom(*id);
            let (facts, firsts) = table.numbers(&atom.vars()).consecutive();
            let blocks = table.numbers(&before.key_vars(atom)).take(&firsts);
            let binding = Binding { blocks, instances: table.instances().take(&firsts) };
            table.refine(facts, before, *id, after);
            return Ok(Some(binding));
        }
        Step::SimpleKey(id, var) => table.add(*var, table.numbers(&before.key_vars(before.atom(*id)))),
        Step::Saturate { from, to } => {
            let doomed = ambiguous(table, *from, *to);
            table.drop(doomed, before, &[]);
        }
        Step::Dissolve { cycle, component } => dissolve::run(stage, cycle, *component, table, control, probe)?,
    }
    Ok(None)
}

/// The saturation lemma: a value of `x` that occurs with two values of `z` satisfies the query in no frugal repair.
fn ambiguous(table: &Embeddings, x: Var, z: Var) -> Bits {
    let (xs, zs) = (table.column(x), table.column(z));
    let counts = embeddings::count_distinct(xs, &number(&[xs, zs], xs.len(), Density::Bitmap));
    Bits::from_values(xs, |x| counts[x as usize] > 1)
}

/// The facts of a bound atom. Each has become an instance of the rest of the query.
struct Binding {
    blocks: Codes,
    /// The instance that each fact came from.
    instances: Codes,
}

impl Binding {
    /// The instances with a block all of whose facts are certain.
    fn parents(&self, certain: &Bits) -> Bits {
        let mut spoiled = Bits::none(self.blocks.bound());
        for fact in (0..self.blocks.len()).filter(|&fact| !certain.has(fact)) {
            spoiled.insert(self.blocks[fact] as usize);
        }
        self.instances.take_then(&[], &Bits::from_values(&self.blocks, |block| !spoiled.has(block as usize))).set()
    }
}
