//! The reduction that dissolves a Markov cycle.

use surely_theory::polynomial::Stage;
use surely_theory::{AtomId, Var, VarSet};

use super::cycles::{Edge, Graph};
use super::embeddings::{Embeddings, Shape, count_distinct};
use super::{Probe, Safeguard};
use crate::columns::{Bits, Codes, Density, DisjointSets, number};
use crate::{Control, Label, Result};

pub(super) fn run(
    Stage { before, after, .. }: &Stage,
    cycle: &[(Var, Vec<AtomId>)],
    component: Var,
    table: &mut Embeddings,
    control: &Control,
    probe: &mut Probe,
) -> Result<()> {
    let vars_of = |atoms: &[AtomId]| atoms.iter().flat_map(|&id| before.atom(id).vars()).collect::<VarSet>();
    if probe.without != Some(Safeguard::GblockPurification) {
        let mut doomed = Bits::none(table.len());
        let mut gblocks: Vec<Shape> = Vec::new();
        for (var, clutch) in cycle.iter().filter(|(_, clutch)| clutch.len() > 1) {
            let each: Vec<VarSet> = clutch.iter().map(|&id| before.atom(id).vars()).collect();
            doomed.combine(&impure_gblocks(table, *var, &each), |a, b| a | b);
            gblocks.push((VarSet::from([*var]), vars_of(clutch)));
        }
        // From here on a gblock behaves as a block whose facts are its repairs, so one purification ends the matter.
        table.drop(doomed, before, &gblocks);
    }
    let graph = graph_of_values(table, cycle.iter().map(|(var, clutch)| (*var, vars_of(clutch))).collect());
    let mut sets = DisjointSets::new(graph.vertices());
    graph.edges.iter().for_each(|edge| sets.unite(edge.from, edge.to));
    // Every edge lies on a cycle, so the connected components are the strong ones.
    let components: Codes = (0..graph.vertices() as u32).map(|vertex| sets.find(vertex)).collect();
    let of_embedding = components.take(table.column(cycle[0].0));
    let dissolved: VarSet = cycle.iter().flat_map(|(_, clutch)| vars_of(clutch)).collect();
    let t_facts = count_distinct(&of_embedding, &table.numbers(&dissolved));
    let census = graph.census(&components, &t_facts, !probe.never_contracts, control)?;
    let doomed = Bits::from_values(&of_embedding, |component| {
        let component = component as usize;
        (probe.without != Some(Safeguard::LongCycleTest) && census.long.has(component))
            || (probe.without != Some(Safeguard::SupportTest) && census.cycles[component] > t_facts[component].into())
    });
    table.add(component, of_embedding);
    table.drop(doomed, after, &[]);
    if let Some((all, originals)) = probe.dissolved.as_mut().zip(table.originals()) {
        let in_t = |label| matches!(label, Label::Var(var) if var == component || dissolved.contains(&var));
        all.push(originals.project(in_t).distinct());
    }
    Ok(())
}

/// The embeddings whose gblock has a repair that is in no embedding. `atoms` are the variables of a clutch's atoms.
fn impure_gblocks(table: &Embeddings, key: Var, atoms: &[VarSet]) -> Bits {
    let keys = table.column(key);
    let sizes: Vec<Vec<u32>> = atoms.iter().map(|vars| count_distinct(keys, &table.numbers(vars))).collect();
    let combinations = count_distinct(keys, &table.numbers(&atoms.iter().flatten().copied().collect()));
    let repairs = |key: usize| sizes.iter().fold(1u32, |product, sizes| product.saturating_mul(sizes[key]));
    Bits::from_values(keys, |key| combinations[key as usize] < repairs(key as usize))
}

/// The paper's k-partite graph. Each colour is a cycle variable, given with the variables of its clutch.
fn graph_of_values(table: &Embeddings, colours: Vec<(Var, VarSet)>) -> Graph {
    let mut starts = vec![0];
    for (colour, (var, _)) in colours.iter().enumerate() {
        starts.push(starts[colour] + table.column(*var).bound() as u32);
    }
    let mut edges = Vec::new();
    for (colour, (var, clutch)) in colours.iter().enumerate() {
        let next = (colour + 1) % colours.len();
        let (from, to) = (table.column(*var), table.column(colours[next].0));
        let pairs = number(&[from, to], table.len(), Density::Array);
        let realisations = count_distinct(&pairs, &table.numbers(clutch));
        edges.extend(pairs.firsts().into_iter().map(|row| Edge {
            from: starts[colour] + from[row as usize],
            to: starts[next] + to[row as usize],
            realisations: realisations[pairs[row as usize] as usize],
        }));
    }
    Graph { starts, edges }
}
