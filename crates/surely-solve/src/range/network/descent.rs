//! Finds a good assignment: reads one off the shifted costs, and improves it one variable at a time.

use super::ascent::{Ascent, Link};
use super::costs::Network;
use super::table::Cost;

/// The most passes of improvement.
const MOST_PASSES: usize = 16;

/// A value for each variable.
pub(super) fn descend(network: &Network, ascent: &Ascent) -> Vec<usize> {
    let (mut values, mut costs) = (vec![0; network.variables.len()], Vec::new());
    for pass in 0..MOST_PASSES {
        let mut has_moved = pass == 0;
        for (variable, own) in network.variables.iter().enumerate() {
            costs.clone_from(&own.costs);
            for link in &ascent.links[variable] {
                match link.reaches {
                    [false, _] if pass == 0 => {}
                    [true, true] if pass == 0 => add_hopeful(network, link, &values, &mut costs),
                    _ => add_actual(network, link, &values, &mut costs),
                }
            }
            let best = (0..costs.len()).min_by_key(|&value| costs[value]).expect("a variable has a value");
            if costs[best] < costs[values[variable]] {
                (values[variable], has_moved) = (best, true);
            }
        }
        if !has_moved {
            break;
        }
    }
    values
}

/// Adds what a table costs with each value of one variable, while the others keep theirs.
fn add_actual(network: &Network, Link { table, axis, .. }: &Link, values: &[usize], costs: &mut [Cost]) {
    let table = &network.tables[*table];
    let first = table.entry(values) - values[axis.variable] * axis.stride;
    costs.iter_mut().enumerate().for_each(|(value, cost)| *cost += table.costs[first + value * axis.stride]);
}

/// The same, but the later variables take the values that cost least.
fn add_hopeful(network: &Network, Link { table, axis, .. }: &Link, values: &[usize], costs: &mut [Cost]) {
    let (table, mut entries) = (&network.tables[*table], vec![0]);
    for other in &table.axes {
        if other.variable < axis.variable {
            entries.iter_mut().for_each(|entry| *entry += values[other.variable] * other.stride);
        } else if other.variable > axis.variable {
            (0..entries.len() * (other.size - 1)).for_each(|earlier| entries.push(entries[earlier] + other.stride));
        }
    }
    for (value, cost) in costs.iter_mut().enumerate() {
        *cost += entries.iter().map(|entry| table.costs[entry + value * axis.stride]).min().expect("there is one");
    }
}
