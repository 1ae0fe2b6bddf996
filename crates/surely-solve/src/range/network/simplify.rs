//! Makes a network smaller without changing its least cost.

use std::collections::VecDeque;

use super::budget::Budget;
use super::costs::Network;
use super::table::Cost;

/// A value is compared with at most so many others, the cheapest.
const MOST_RIVALS: usize = 16;

/// The most entries in a table that an elimination makes, for up to two neighbours and for more.
const MOST_IN_A_PAIR: usize = 1 << 10;
const MOST_ENTRIES: usize = 64;

/// A variable that was taken out, and its best label for each combination of its neighbours' labels.
pub(super) struct Eliminated {
    name: usize,
    neighbours: Vec<(usize, Vec<u32>)>,
    best: Vec<u32>,
}

impl Eliminated {
    /// Gives it its label, once its neighbours have theirs. Gives its name.
    pub fn complete(&self, labels: &mut [u32]) -> usize {
        let entry = self.neighbours.iter().fold(0, |entry, (name, own)| {
            entry * own.len() + own.binary_search(&labels[*name]).expect("a variable never gains a value")
        });
        labels[self.name] = self.best[entry];
        self.name
    }
}

/// Drops dominated values and eliminates variables with few neighbours, for as long as one leads to another.
pub(super) fn simplify(network: &mut Network, trail: &mut Vec<Eliminated>, budget: &mut Budget) {
    budget.spend(4 * network.size());
    (0..network.tables.len()).for_each(|table| network.tidy(table));
    let mut pending = VecDeque::from_iter(0..network.variables.len());
    let mut is_pending = vec![true; network.variables.len()];
    while let Some(variable) = pending.pop_front().filter(|_| !budget.is_spent()) {
        is_pending[variable] = false;
        let Network { variables, tables, .. } = network;
        variables[variable].tables.retain(|&table| !tables[table].axes.is_empty());
        let keeps = undominated(network, variable, budget);
        let is_narrowed = keeps.contains(&false);
        if is_narrowed {
            network.retain(variable, |value| keeps[value]);
        }
        let neighbours = few_neighbours(network, variable);
        if is_narrowed || neighbours.is_some() {
            for &table in &network.variables[variable].tables {
                let touched = network.tables[table].axes.iter().map(|axis| axis.variable);
                pending.extend(touched.filter(|&other| !std::mem::replace(&mut is_pending[other], true)));
                budget.spend(4 * network.tables[table].costs.len());
            }
        }
        if let Some(neighbours) = neighbours {
            trail.push(eliminate(network, variable, &neighbours));
        } else if is_narrowed {
            network.variables[variable].tables.clone().into_iter().for_each(|table| network.tidy(table));
        }
        while pending.front().is_some_and(|&next| network.variables[next].costs.is_empty()) {
            pending.pop_front();
        }
    }
    for variable in 0..network.variables.len() {
        if !network.variables[variable].costs.is_empty() {
            network.raise_floor(variable);
        }
    }
}

/// A value is dominated if another costs no more, whatever the other variables are.
fn undominated(network: &Network, variable: usize, budget: &mut Budget) -> Vec<bool> {
    let own = &network.variables[variable];
    let mut by_cost = Vec::from_iter(0..own.costs.len());
    by_cost.sort_by_key(|&value| own.costs[value]);
    let (mut keeps, mut steps) = (vec![true; own.costs.len()], 0);
    // Each value has a zero in each table, so the excess only falls.
    let mut dominates = |other: usize, value: usize| {
        let mut excess = own.costs[value] - own.costs[other];
        for table in own.tables.iter().map(|&table| &network.tables[table]) {
            if excess < 0 {
                break;
            }
            excess += table.least_excess(table.axis(variable).expect("the table is its own"), value, other);
            steps += table.costs.len();
        }
        excess >= 0
    };
    for &value in by_cost.iter().rev() {
        let mut rivals = by_cost.iter().take(MOST_RIVALS).filter(|&&other| other != value && keeps[other]);
        keeps[value] = !rivals.any(|&other| dominates(other, value));
    }
    budget.spend(steps + own.tables.len());
    keeps
}

/// The variables that share a table with one, if a table of them all is small.
fn few_neighbours(network: &Network, variable: usize) -> Option<Vec<usize>> {
    let (own, mut neighbours, mut entries) = (&network.variables[variable], Vec::new(), 1);
    for axis in own.tables.iter().flat_map(|&table| &network.tables[table].axes) {
        if axis.variable != variable && !neighbours.contains(&axis.variable) {
            neighbours.push(axis.variable);
            entries *= axis.size;
            if entries > if neighbours.len() <= 2 { MOST_IN_A_PAIR } else { MOST_ENTRIES } {
                return None;
            }
        }
    }
    // A variable with one value leaves its tables when they are tidied, and need not join them into one.
    (own.costs.len() > 1 || neighbours.is_empty()).then_some(neighbours)
}

/// Replaces a variable and its tables by one table of the least that they can cost.
fn eliminate(network: &mut Network, variable: usize, neighbours: &[usize]) -> Eliminated {
    let mut joint = network.table_of(neighbours.iter().copied().chain([variable]));
    let own = std::mem::take(&mut network.variables[variable]);
    own.tables.iter().for_each(|&table| joint.absorb(&std::mem::take(&mut network.tables[table])));
    joint.add(joint.axes[neighbours.len()], &own.costs);
    let cheapest =
        |costs: &[Cost]| costs.iter().copied().zip(own.labels.iter().copied()).min().expect("it has a value");
    let (mut table, best);
    table = network.table_of(neighbours.iter().copied());
    (table.costs, best) = joint.costs.chunks(own.costs.len()).map(cheapest).unzip();
    network.insert(table);
    let neighbours = neighbours.iter().map(|&other| &network.variables[other]);
    Eliminated {
        name: own.name,
        neighbours: neighbours.map(|other| (other.name, other.labels.clone())).collect(),
        best,
    }
}
