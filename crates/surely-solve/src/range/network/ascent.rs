//! Raises the floor by sequential message passing (Kolmogorov's TRW-S, for tables of any width).
//!
//! Costs only move between a table and one of its variables. So no assignment's cost changes, none becomes negative,
//! and the floor is a proven bound at every moment. It tends towards the bound of the linear relaxation.

use super::costs::Network;
use super::table::{Axis, Cost};
use crate::columns::Lists;

/// A variable's place in a table.
pub(super) struct Link {
    pub table: usize,
    pub axis: Axis,
    /// Whether the table has an earlier variable, and a later one.
    pub reaches: [bool; 2],
}

pub(super) struct Ascent {
    /// For each variable.
    pub links: Lists<Link>,
    /// For each value of each variable, a lower bound on the assignments with it.
    pub bounds: Vec<Vec<Cost>>,
    scratch: Vec<Cost>,
}

impl Ascent {
    pub fn new(network: &Network) -> Ascent {
        let link = |variable: usize, table: usize| {
            let own = &network.tables[table];
            let others = || own.axes.iter().map(|axis| axis.variable);
            let reaches = [others().any(|other| other < variable), others().any(|other| other > variable)];
            Link { table, axis: own.axis(variable).expect("the table is its own"), reaches }
        };
        let variables = network.variables.iter();
        let links = variables.clone().enumerate().map(|(at, own)| own.tables.iter().map(move |&table| link(at, table)));
        let bounds = variables.map(|own| own.costs.iter().map(|cost| network.floor + cost).collect());
        Ascent { links: links.collect(), bounds: bounds.collect(), scratch: Vec::new() }
    }

    /// One pass from the first variable to the last, and one back.
    pub fn sweep(&mut self, network: &mut Network) {
        (0..network.variables.len()).for_each(|variable| self.pass_on(network, variable, 0));
        (0..network.variables.len()).rev().for_each(|variable| self.pass_on(network, variable, 1));
    }

    /// Collects costs from the tables on one side of a variable, and shares them among those on the other.
    fn pass_on(&mut self, network: &mut Network, variable: usize, from: usize) {
        let links = &self.links[variable];
        let [behind, ahead] = [from, 1 - from].map(|side| links.iter().filter(move |link| link.reaches[side]));
        for link in behind.clone() {
            network.tables[link.table].project(link.axis, &mut network.variables[variable].costs, &mut self.scratch);
        }
        network.raise_floor(variable);
        let costs = &mut network.variables[variable].costs;
        let takers = ahead.clone().count() as Cost;
        let parts = takers.max(behind.count() as Cost);
        self.scratch.clear();
        for (cost, bound) in costs.iter_mut().zip(&mut self.bounds[variable]) {
            *bound = (*bound).max(network.floor + *cost);
            let share = *cost / parts.max(1);
            *cost -= share * takers;
            self.scratch.push(share);
        }
        ahead.for_each(|link| network.tables[link.table].add(link.axis, &self.scratch));
    }
}
