//! Branch and bound. Each node is simplified, split into parts, and bounded anew.

use super::ascent::Ascent;
use super::budget::Budget;
use super::costs::Network;
use super::descent::descend;
use super::simplify::{Eliminated, simplify};
use super::table::Cost;
use crate::range::probe::{Watch, Way};

/// The search gives up before the networks on its path are larger than this in all, or more than so many.
const MOST_HELD: usize = 1 << 24;
const MOST_DEPTH: usize = 400;

/// Above every cost.
const NO_LIMIT: Cost = 1 << 124;

/// The ascent ends once, at its last pace, it would need more than so many sweeps to close the gap.
const PATIENCE: Cost = 30;

/// The sweeps between two looks at the pace.
const SWEEPS: usize = 3;

/// What a search for an assignment below some limit has found.
#[derive(Default)]
struct Found {
    /// The cheapest one, as its cost and each variable's name and label.
    best: Option<(Cost, Vec<(usize, u32)>)>,
    /// A lower bound on what was left unsearched, if anything was.
    open: Option<Cost>,
}

pub(super) struct Brancher<'a> {
    /// The costs of any two assignments differ by a multiple of this.
    step: Cost,
    budget: Budget<'a>,
    watch: Watch<'a>,
    /// Room for the label of each variable, by name.
    labels: Vec<u32>,
    /// The sizes of the networks on the path.
    path: Vec<usize>,
}

/// A node's state while its network shrinks.
struct Node {
    /// Only assignments that cost less are of interest.
    limit: Cost,
    trail: Vec<Eliminated>,
    found: Found,
}

impl<'a> Brancher<'a> {
    pub fn new(network: &Network, step: Cost, budget: Budget<'a>, watch: Watch<'a>) -> Self {
        Brancher { step, budget, watch, labels: vec![0; network.variables.len()], path: Vec::new() }
    }

    /// A lower bound, and the labels of the best assignment that was found.
    pub fn least(mut self, network: &Network) -> (Cost, Option<Vec<u32>>) {
        let Found { best, open } = self.search(network.clone(), NO_LIMIT);
        let bound = best.iter().map(|best| best.0).chain(open).min().expect("a search that ends finds an assignment");
        best.iter().flat_map(|best| &best.1).for_each(|&(name, label)| self.labels[name] = label);
        (bound, best.map(|_| self.labels))
    }

    /// The floor, rounded up to a cost that an assignment can have.
    fn lower(&self, network: &Network) -> Cost {
        network.floor + (network.cost(&vec![0; network.variables.len()]) - network.floor) % self.step
    }

    fn search(&mut self, mut network: Network, limit: Cost) -> Found {
        let mut node = Node { limit, trail: Vec::new(), found: Found::default() };
        loop {
            simplify(&mut network, &mut node.trail, &mut self.budget);
            let floor = network.floor;
            network = match <[Network; 1]>::try_from(network.split()) {
                Ok([whole]) => whole,
                Err(parts) => {
                    let found = self.search_parts(floor, parts, node.limit);
                    self.record(&mut node, found);
                    return node.found;
                }
            };
            network.floor = floor;
            let ascent = self.bound(&mut network, &mut node);
            let lower = self.lower(&network);
            if lower >= node.limit {
                return node.found;
            } else if self.budget.is_spent() {
                self.record(&mut node, Found { best: None, open: Some(lower) });
                return node.found;
            }
            // The dearest cost below the limit that an assignment can have.
            let dearest = node.limit - 1 - (node.limit - 1 - lower) % self.step;
            if ascent.bounds.iter().any(|bounds| bounds.iter().all(|&bound| bound > dearest)) {
                return node.found;
            }
            let mut is_pruned = false;
            for (variable, bounds) in ascent.bounds.iter().enumerate() {
                if bounds.iter().any(|&bound| bound > dearest) {
                    network.retain(variable, |value| bounds[value] <= dearest);
                    is_pruned = true;
                }
            }
            if !is_pruned {
                self.branch(&mut network, &ascent, &mut node);
            }
        }
    }

    /// Raises the floor and lowers the limit, until they meet or the floor stalls.
    fn bound(&mut self, network: &mut Network, node: &mut Node) -> Ascent {
        let (mut ascent, size) = (Ascent::new(network), network.size());
        while self.lower(network) < node.limit && !self.budget.is_spent() {
            let before = network.floor;
            (0..SWEEPS).for_each(|_| ascent.sweep(network));
            self.budget.spend((6 * SWEEPS + 4) * size);
            let values = descend(network, &ascent);
            let cost = network.cost(&values);
            if cost < node.limit {
                let labels = network.variables.iter().zip(values).map(|(own, value)| (own.name, own.labels[value]));
                self.record(node, Found { best: Some((cost, labels.collect())), open: None });
            }
            if (network.floor - before) <= (node.limit - self.step - network.floor).max(0) / PATIENCE * SWEEPS as Cost {
                break;
            }
        }
        ascent
    }

    /// Searches the assignments in which some variable has its best value, and leaves the others in the network.
    fn branch(&mut self, network: &mut Network, ascent: &Ascent, node: &mut Node) {
        self.path.push(network.size());
        if self.path.len() > MOST_DEPTH || self.path.iter().sum::<usize>() > MOST_HELD {
            self.budget.give_up();
        } else {
            self.watch.note(Way::Branching);
            let (variable, best) = choose(network, ascent);
            let mut child = network.clone();
            child.retain(variable, |value| value == best);
            let found = self.search(child, node.limit);
            self.record(node, found);
            network.retain(variable, |value| value != best);
        }
        self.path.pop();
    }

    /// Each part may cost what the bounds of the others leave of the limit.
    fn search_parts(&mut self, floor: Cost, parts: Vec<Network>, limit: Cost) -> Found {
        let lowers = Vec::from_iter(parts.iter().map(|part| self.lower(part)));
        let (mut total, mut labels) = (floor + lowers.iter().sum::<Cost>(), Vec::new());
        for (part, lower) in parts.into_iter().zip(lowers) {
            if total >= limit {
                break;
            }
            let rest = total - lower;
            match self.search(part, limit - rest) {
                Found { best, open: Some(open) } => {
                    return Found { best: None, open: Some(rest + best.map_or(open, |best| best.0.min(open))) };
                }
                Found { best: Some((cost, own)), .. } => {
                    total = rest + cost;
                    labels.extend(own);
                }
                Found { best: None, .. } => return Found::default(),
            }
        }
        Found { best: (total < limit).then_some((total, labels)), open: None }
    }

    /// Takes in what was found in the node's network as it is now.
    fn record(&mut self, node: &mut Node, Found { best, open }: Found) {
        node.found.open = node.found.open.into_iter().chain(open).min();
        let Some((cost, mut labels)) = best else { return };
        labels.iter().for_each(|&(name, label)| self.labels[name] = label);
        for eliminated in node.trail.iter().rev() {
            let name = eliminated.complete(&mut self.labels);
            labels.push((name, self.labels[name]));
        }
        self.budget.spend(labels.len());
        (node.limit, node.found.best) = (cost, Some((cost, labels)));
    }
}

/// The variable whose tables hold the most cost, unless the bounds are clear about it, and its best value.
/// These floats only guide the search.
fn choose(network: &Network, ascent: &Ascent) -> (usize, usize) {
    let mean = |costs: &[Cost]| costs.iter().map(|&cost| cost as f64).sum::<f64>() / costs.len() as f64;
    let means = Vec::from_iter(network.tables.iter().map(|table| mean(&table.costs)));
    let ranked = ascent.bounds.iter().enumerate().map(|(variable, bounds)| {
        let mut values = Vec::from_iter(0..bounds.len());
        values.sort_by_key(|&value| bounds[value]);
        let lead = (bounds[values[1]] - bounds[values[0]]) as f64;
        let held: f64 = network.variables[variable].tables.iter().map(|&table| means[table]).sum();
        (held - 4.0 * lead, variable, values[0])
    });
    let (_, variable, value) = ranked.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a part has variables");
    (variable, value)
}
