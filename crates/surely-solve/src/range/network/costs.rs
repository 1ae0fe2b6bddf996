//! The network itself. An assignment costs the floor, plus the cost of each value, plus an entry of each table.

use super::table::{Cost, Table};
use crate::columns::DisjointSets;

/// The default, with no value, stands for a variable that is gone.
#[derive(Clone, Default)]
pub(super) struct Variable {
    /// Its number in the network that the search began with, and what each of its values stood for there.
    pub name: usize,
    pub labels: Vec<u32>,
    pub costs: Vec<Cost>,
    /// Its tables, and perhaps some that are gone.
    pub tables: Vec<usize>,
}

/// Once it is simplified no cost is negative, so the floor is a lower bound.
#[derive(Clone, Default)]
pub(super) struct Network {
    pub floor: Cost,
    pub variables: Vec<Variable>,
    pub tables: Vec<Table>,
    scratch: Vec<Cost>,
}

/// What it takes to get to a table, in visits to an entry.
const OVERHEAD: usize = 8;

impl Network {
    /// The steps of one pass over it.
    pub fn size(&self) -> usize {
        self.tables.iter().map(|table| table.costs.len() + OVERHEAD).sum::<usize>() + self.variables.len() * OVERHEAD
    }

    pub fn add_variable(&mut self, labels: Vec<u32>) -> usize {
        let name = self.variables.len();
        self.variables.push(Variable { name, costs: vec![0; labels.len()], labels, tables: Vec::new() });
        name
    }

    /// A table of zeros for some variables.
    pub fn table_of(&self, scope: impl IntoIterator<Item = usize>) -> Table {
        Table::new(scope.into_iter().map(|variable| (variable, self.variables[variable].costs.len())))
    }

    pub fn cost(&self, values: &[usize]) -> Cost {
        let own = self.variables.iter().zip(values).map(|(variable, &value)| variable.costs[value]);
        self.floor + own.sum::<Cost>() + self.tables.iter().map(|table| table.costs[table.entry(values)]).sum::<Cost>()
    }

    /// Moves the cost that all of a variable's values share to the floor.
    pub fn raise_floor(&mut self, variable: usize) {
        let costs = &mut self.variables[variable].costs;
        let least = costs.iter().copied().min().expect("a variable has a value");
        costs.iter_mut().for_each(|cost| *cost -= least);
        self.floor += least;
    }

    /// Moves all that it can from a table to its variables.
    fn project(&mut self, table: &mut Table) {
        for place in 0..table.axes.len() {
            let axis = table.axes[place];
            table.project(axis, &mut self.variables[axis.variable].costs, &mut self.scratch);
        }
    }

    /// Adds a table, if it can to one that has all its variables.
    pub fn insert(&mut self, mut table: Table) {
        self.project(&mut table);
        table.drop_flat_axes();
        let tables = table.axes.iter().map(|axis| &self.variables[axis.variable].tables);
        let Some(candidates) = tables.min_by_key(|tables| tables.len()) else {
            self.floor += table.costs[0];
            return;
        };
        let hosts = |other: &Table| table.axes.iter().all(|axis| other.axis(axis.variable).is_some());
        if let Some(&host) = candidates.iter().find(|&&other| hosts(&self.tables[other])) {
            self.tables[host].absorb(&table);
            self.tidy(host);
        } else {
            self.push(table);
        }
    }

    /// Adds a table as it is.
    pub fn push(&mut self, table: Table) {
        table.axes.iter().for_each(|axis| self.variables[axis.variable].tables.push(self.tables.len()));
        self.tables.push(table);
    }

    /// Projects a table, and takes it from the variables that it does not depend on.
    pub fn tidy(&mut self, number: usize) {
        let mut table = std::mem::take(&mut self.tables[number]);
        let arity = table.axes.len();
        self.project(&mut table);
        table.drop_flat_axes();
        if table.axes.len() == arity {
            self.tables[number] = table;
        } else {
            self.insert(table);
        }
    }

    /// Keeps only some of a variable's values. Its tables are left to be tidied.
    pub fn retain(&mut self, variable: usize, keeps: impl Fn(usize) -> bool) {
        let Variable { labels, costs, tables, .. } = &mut self.variables[variable];
        (*labels, *costs) = (0..costs.len()).filter(|&own| keeps(own)).map(|own| (labels[own], costs[own])).unzip();
        for &table in tables.iter() {
            if !self.tables[table].axes.is_empty() {
                self.tables[table].retain(variable, &keeps);
            }
        }
    }

    /// The parts that share no table, the smallest first, without what is gone. Their floors are zero.
    pub fn split(self) -> Vec<Network> {
        let mut sets = DisjointSets::new(self.variables.len());
        for table in &self.tables {
            table.axes.iter().for_each(|axis| sets.unite(table.axes[0].variable as u32, axis.variable as u32));
        }
        let mut parts: Vec<Network> = Vec::new();
        // For each variable, its part and its number there.
        let mut places = vec![(0, 0); self.variables.len()];
        for (number, mut variable) in self.variables.into_iter().enumerate().filter(|own| !own.1.costs.is_empty()) {
            let first = sets.find(number as u32) as usize;
            if first == number {
                places[number].0 = parts.len();
                parts.push(Network::default());
            }
            let part = places[first].0;
            places[number] = (part, parts[part].variables.len());
            variable.tables.clear();
            parts[part].variables.push(variable);
        }
        for mut table in self.tables.into_iter().filter(|table| !table.axes.is_empty()) {
            let part = places[table.axes[0].variable].0;
            table.axes.iter_mut().for_each(|axis| axis.variable = places[axis.variable].1);
            parts[part].push(table);
        }
        parts.sort_by_key(|part| part.tables.len());
        parts
    }
}
