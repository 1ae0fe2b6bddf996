//! A plan whose tables have been read.

use surely_plan::Compiled;
use surely_plan::plan::{NodeId, Plan};
use surely_solve::share::Chances;
use surely_solve::{Control, Lineage};

use super::decided::Decided;
use super::finish;
use crate::operators::{self, Table};
use crate::stored::load::{Loaded, Needs, load};
use crate::stored::scan::Derived;
use crate::worlds::{Effort, Worlds};
use crate::{Answers, Class, Options, Result};

/// A compiled plan with its tables in memory.
pub(crate) struct Prepared<'a> {
    pub compiled: &'a Compiled,
    pub tables: Vec<Loaded>,
    pub control: &'a Control,
}

/// The rows of a derived table.
fn derive(input: &Plan, control: &Control) -> Result<Derived> {
    let compiled = Compiled::of_derived(input)?;
    let (prepared, mut worlds) = Prepared::new(&compiled, Needs::default(), Effort::default(), control)?;
    let table = prepared.evaluate(input.root, false, &mut worlds)?;
    Ok(Derived { rows: table.len, columns: table.known().cloned().collect() })
}

impl<'a> Prepared<'a> {
    pub fn new(
        compiled: &'a Compiled,
        needs: Needs,
        effort: Effort,
        control: &'a Control,
    ) -> Result<(Prepared<'a>, Worlds<'a>)> {
        let needs = Needs {
            count: needs.count || compiled.counted.contains(&true) || (needs.shares && compiled.plan.has_choices()),
            ..needs
        };
        let derived = compiled.plan.derived.iter().map(|(name, input)| Ok((&name[..], derive(input, control)?)));
        let (tables, blocks) = load(compiled, &derived.collect::<Result<_>>()?, needs, control)?;
        let mut worlds = Worlds::new(Lineage::new(blocks), effort, control);
        let of_facts = std::iter::once(1.0).chain(tables.iter().flat_map(|table| table.chances.iter().copied()));
        worlds.chances = needs.shares.then(|| Chances { of_facts: of_facts.collect(), ..Chances::default() });
        Ok((Prepared { compiled, tables, control }, worlds))
    }

    /// A node's table. With `traces`, its rows know their origins.
    pub fn evaluate(&self, node: NodeId, traces: bool, worlds: &mut Worlds) -> Result<Table> {
        operators::evaluate(self.compiled, &self.tables, node, traces, worlds)
    }

    /// The warnings of binding and of loading.
    pub fn notes(&self) -> Vec<String> {
        self.compiled
            .plan
            .notes
            .iter()
            .chain(self.tables.iter().flat_map(|table| &table.rivals.notes))
            .cloned()
            .collect()
    }

    /// The number of the table that a block belongs to, if it is a contested key.
    pub fn table_of(&self, block: surely_solve::Block) -> Option<usize> {
        self.tables.iter().position(|table| table.blocks().contains(&block.0))
    }

    pub fn finish(&self, decided: &Decided, class: Class, options: &Options) -> Result<Answers> {
        let mut answers = finish::finish(&self.compiled.plan, decided, class, options, self.control)?;
        answers.warnings.splice(..0, self.notes());
        answers.ties = self.tables.iter().map(|table| table.rivals.ties).sum();
        Ok(answers)
    }
}
