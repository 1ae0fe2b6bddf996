//! A query with its tables, in the form that each method takes.

use std::collections::{BTreeMap, BTreeSet};

use surely_solve::columns::{Codes, Density};
use surely_solve::polynomial::{self, Probe};
use surely_solve::sat::{self, Question, Status};
use surely_solve::{Blocks, Control, Formula, Label, Lineage, Relation, enumerate, first_order, join};
use surely_theory::{Query, Term, Var};

pub type Answers = BTreeSet<Vec<u32>>;
pub type Table = Vec<Vec<u32>>;

pub struct Instance {
    pub query: Query,
    /// For each atom, its blocks.
    tables: Vec<Vec<Table>>,
    pub blocks: Blocks,
    atoms: Vec<Relation>,
}

fn extend(terms: &[&Term], row: &[u32], valuation: &BTreeMap<Var, u32>) -> Option<BTreeMap<Var, u32>> {
    let mut valuation = valuation.clone();
    let fits = terms.iter().zip(row).all(|(term, &value)| match term {
        Term::Var(var) => *valuation.entry(*var).or_insert(value) == value,
        Term::Constant(text) => text.parse() == Ok(value),
    });
    fits.then_some(valuation)
}

impl Instance {
    pub fn new(query: Query, rows: Vec<Table>) -> Instance {
        let mut instance = Instance { query, tables: Vec::new(), blocks: Blocks::default(), atoms: Vec::new() };
        for (number, (atom, rows)) in instance.query.atoms.iter().zip(rows).enumerate() {
            let mut by_key: BTreeMap<Vec<u32>, Table> = BTreeMap::new();
            rows.into_iter().for_each(|row| by_key.entry(row[..atom.key.len()].to_vec()).or_default().push(row));
            let mut table: Vec<Table> = by_key.into_values().collect();
            table.sort_by_key(|block| block.len() == 1);
            let terms: Vec<&Term> = atom.terms().collect();
            let mut passing = Vec::new();
            for block in &table {
                let first = if block.len() > 1 { instance.blocks.add(block.len()).0 } else { 0 };
                let valuations = block.iter().map(|row| extend(&terms, row, &BTreeMap::new()));
                passing.extend(valuations.zip(first..).filter_map(|(valuation, fact)| Some((valuation?, fact))));
            }
            let mut relation = Relation::new(passing.len(), Vec::new());
            relation.push(Label::Fact(number), passing.iter().map(|(_, fact)| *fact).collect());
            for var in atom.vars() {
                relation.push(Label::Var(var), passing.iter().map(|(valuation, _)| valuation[&var]).collect());
            }
            instance.tables.push(table);
            instance.atoms.push(relation);
        }
        instance
    }

    pub fn repairs(&self) -> f64 {
        self.tables.iter().flatten().map(|block| block.len() as f64).product()
    }

    /// The plain query on every repair, with nothing of the crate in it.
    pub fn by_definition(&self) -> Answers {
        let mut certain: Option<Answers> = None;
        for mut repair in 0..self.repairs() as usize {
            let mut valuations = vec![BTreeMap::new()];
            for (atom, table) in self.query.atoms.iter().zip(&self.tables) {
                let terms: Vec<&Term> = atom.terms().collect();
                let mut next = Vec::new();
                for block in table {
                    next.extend(valuations.iter().filter_map(|v| extend(&terms, &block[repair % block.len()], v)));
                    repair /= block.len();
                }
                valuations = next;
            }
            let answers: Answers = valuations.iter().map(|v| self.query.bound.iter().map(|x| v[x]).collect()).collect();
            certain = Some(certain.map_or(answers.clone(), |certain| &certain & &answers));
            if certain.as_ref().unwrap().is_empty() {
                break;
            }
        }
        certain.unwrap()
    }

    fn rows(&self, relation: &Relation) -> Vec<Vec<u32>> {
        let row = |row| self.query.bound.iter().map(|&var| relation[Label::Var(var)][row]).collect();
        (0..relation.len()).map(row).collect()
    }

    fn each_once(&self, relation: &Relation) -> Answers {
        let answers = Answers::from_iter(self.rows(relation));
        assert_eq!(answers.len(), relation.len(), "repeated answers to {}", self.query);
        answers
    }

    pub fn first_order(&self) -> Option<Answers> {
        let plan = surely_theory::first_order::Plan::of(&self.query)?;
        Some(self.each_once(&first_order::certain(&plan, &self.atoms, &self.blocks, &Control::default()).unwrap()))
    }

    pub fn polynomial(&self, probe: &mut Probe) -> Option<Answers> {
        let certain = polynomial::certain(&self.query, &self.atoms, &self.blocks, &Control::default(), probe);
        Some(self.each_once(&certain.unwrap()?))
    }

    fn by_lineage(&self, decide: impl Fn(&Lineage, &[Formula]) -> Vec<Status>) -> Answers {
        let head: Vec<Label> = self.query.bound.iter().map(|&var| Label::Var(var)).collect();
        let witnesses = join::join_all(self.atoms.clone(), &head, &[], &Control::default()).unwrap().reduced();
        let (groups, firsts) = witnesses.project(|label| head.contains(&label)).numbers(Density::Array).consecutive();
        let mut lineage = Lineage::new(self.blocks.clone());
        let formulas = lineage.add_groups(&groups, firsts.len(), &witnesses.facts().cloned().collect::<Vec<Codes>>());
        let answers = self.rows(&witnesses.take(&firsts)).into_iter().zip(decide(&lineage, &formulas));
        answers.filter(|(_, status)| status.certain.unwrap()).map(|(answer, _)| answer).collect()
    }

    pub fn sat(&self) -> Answers {
        self.by_lineage(|lineage, formulas| {
            sat::decide(lineage, formulas, Question::Certain, &Control::default()).unwrap()
        })
    }

    pub fn enumerate(&self) -> Answers {
        self.by_lineage(|lineage, formulas| enumerate::decide(lineage, formulas, &Control::default()).unwrap())
    }

    /// Whether some answer is certain although no clean rows prove it.
    pub fn has_subtle_answer(&self, certain: &Answers) -> bool {
        let clean = |_: &Lineage, formulas: &[Formula]| {
            formulas.iter().map(|&f| Status { certain: Some(f == Formula::TRUE), possible: None }).collect()
        };
        self.by_lineage(clean).len() < certain.len()
    }
}
