//! A conjunction. The engine joins shadows like other rows, and passes over a condition on their vague columns. The
//! witnesses that are not settled travel, with all that it takes to finish them.

use std::collections::{BTreeSet, HashMap};

use arrow::datatypes::DataType;
use datafusion_expr::Expr;
use surely_source::Result;

use super::parts::Shipment;
use super::steps::{Row, Step, Steps, flag, partitioned, rows_of, values};
use super::tasks::{Lookup, Rest, Task};
use crate::conjunction::Conjunction;
use crate::plan::{self, Node, NodeId, Operator, Ref};
use crate::program::type_of;
use crate::rewrite::sql::expressions::Printer;
use crate::rewrite::sql::select::Select;

/// An expression in the engine.
struct Printed<'a> {
    expr: &'a Expr,
    /// `None` if the engine has nothing like it.
    text: Option<String>,
    /// The atoms of which it reads a vague column.
    vague_in: BTreeSet<usize>,
}

impl Printed<'_> {
    /// Whether we must evaluate it, in the witnesses that are not settled.
    fn is_left(&self) -> bool {
        self.text.is_none() || !self.vague_in.is_empty()
    }
}

/// A conjunction in the engine.
struct Join<'a> {
    node: NodeId,
    atoms: &'a [usize],
    conditions: Vec<Printed<'a>>,
    outputs: Vec<Printed<'a>>,
    /// For each stored atom, the name of its row's fact.
    facts: Vec<String>,
    /// The atoms that are nodes with shadows or marks.
    lookups: Vec<(usize, Step)>,
    /// Whether some expression is left to us even in settled rows, which are then shadows too.
    is_foreign: bool,
}

/// What the witnesses bring along for the rest.
#[derive(Default)]
struct Carried {
    values: Vec<(String, DataType)>,
    /// For each reference to an atom that is not looked up, its position among those.
    places: HashMap<Ref, usize>,
}

fn is_copied(output: &Expr) -> bool {
    Ref::of(output).is_some() || output.as_literal().is_some()
}

impl<'a> Join<'a> {
    fn expressions(&self) -> impl Iterator<Item = &Printed<'a>> {
        self.conditions.iter().chain(&self.outputs)
    }

    /// The columns of an atom that are read.
    fn read_of(&self, atom: usize) -> Vec<usize> {
        let read = self.expressions().flat_map(|own| Ref::all(own.expr)).filter(|own| own.occurrence == atom);
        Vec::from_iter(BTreeSet::from_iter(read.map(|own| own.column)))
    }

    fn has_doubt(&self, has_keys: bool) -> bool {
        self.is_foreign || has_keys || self.lookups.iter().any(|(_, step)| step.has_doubt)
    }

    fn row(&self, steps: &Steps) -> Row {
        let facts = self.facts.iter().map(|fact| format!("{fact} IS NOT NULL"));
        let shadows = self.lookups.iter().map(|(atom, _)| format!("t{atom}.doubt = 1"));
        let doubt = if self.is_foreign { "1".into() } else { flag(facts.chain(shadows)) };
        let values =
            self.outputs.iter().zip(&steps.plan()[self.node].types).map(|(output, data_type)| match &output.text {
                Some(text) if output.is_left() && !is_copied(output.expr) => {
                    format!("CASE WHEN {doubt} = 0 THEN {text} END")
                }
                Some(text) => text.clone(),
                None => steps.null(data_type),
            });
        let marks = self.lookups.iter().flat_map(|(atom, step)| step.marks(&format!("t{atom}"))).collect();
        Row { values: values.collect(), doubt, marks }
    }

    fn conditions(&self) -> Vec<String> {
        let relaxed = |own: &Printed| {
            let shadows = Vec::from_iter(own.vague_in.iter().map(|atom| format!("t{atom}.doubt = 1")));
            let text = own.text.clone()?;
            Some(if shadows.is_empty() {
                text
            } else {
                format!("CASE WHEN {} THEN TRUE ELSE {text} END", shadows.join(" OR "))
            })
        };
        self.conditions.iter().filter_map(relaxed).collect()
    }

    fn vague(&self) -> Vec<bool> {
        self.outputs.iter().map(Printed::is_left).collect()
    }
}

impl<'a> Steps<'a> {
    /// The witnesses also have the values of `extra`, after their outputs. These are NULL in a settled row.
    pub fn conjunction(&mut self, node: NodeId, select: &'a plan::Select, extra: &[&Expr]) -> Result<(Step, Task)> {
        let (join, is_counted) = (self.join(node, select), self.compiled.counted[node.0]);
        let has_keys = select.atoms.iter().filter_map(|&atom| self.plan().table_of(atom)).any(|own| own.key.is_some());
        // Rows are later found by their shadows' values. So that those agree to the bit, only the engine computes them.
        let computes_nothing =
            node == self.plan().root || join.outputs.iter().all(|own| own.is_left() || is_copied(own.expr));
        let is_projection = matches!((&select.atoms[..], &join.lookups[..]), ([_], [_])) && computes_nothing;
        if is_projection || !join.has_doubt(has_keys) {
            let rows = Select { distinct: !is_counted, ..self.rows(&join, false) };
            let step = self.add(node, join.row(self).from(rows), join.vague(), join.has_doubt(has_keys));
            let settled = join.lookups.first().filter(|_| join.is_foreign).map(|(atom, input)| {
                let (alias, mut rows) =
                    (format!("t{atom}"), Select { distinct: !is_counted, ..self.rows(&join, false) });
                rows.conditions.push(format!("{alias}.doubt = 0"));
                let values = input.values(&alias).into_iter().zip(input.types.clone()).collect();
                self.parts.add(Shipment { values, marks: input.marks(&alias), rows, ..Shipment::default() })
            });
            return Ok((step, Task::Apply(vec![settled])));
        }
        let mut carried = Carried::default();
        for expr in extra {
            carried.values.push((self.with_printer(|printer| printer.term(expr))?, type_of(expr, self.plan())?));
        }
        let lookups = self.carry(&join, &mut carried)?;
        let witnesses = self.witnesses(&join, &carried);
        let (types, marks) = (&self.plan()[node].types, self.marks.count(node));
        let like = Step { name: witnesses, types: types.clone(), vague: join.vague(), marks, has_doubt: true };
        let step = self.add(node, like.row().from(rows_of(&like.name, &[])), join.vague(), true);
        let along = carried.values.iter().zip(0..).map(|(own, place)| (format!("t.carried_{place}"), own.1.clone()));
        let shipment = Shipment {
            values: like.values("t").into_iter().zip(types.clone()).chain(along).collect(),
            facts: (0..join.facts.len()).map(|place| format!("t.fact_{place}")).collect(),
            marks: like.marks("t"),
            rows: rows_of(&like.name, &["t.doubt = 1"]),
        };
        let rest = match join.lookups.is_empty() && !join.is_foreign {
            true => None,
            false => Some(Box::new(self.rest(&join, &shipment, &carried, lookups)?)),
        };
        Ok((step, Task::Witnesses(self.parts.add(shipment), rest)))
    }

    fn with_printer<T>(&self, print: impl FnOnce(&Printer) -> T) -> T {
        let column = |Ref { occurrence, column }| match self.plan().table_of(occurrence) {
            Some(table) => self.statement.column(&format!("t{occurrence}"), table, column),
            None => Ok(format!("t{occurrence}.value_{column}")),
        };
        print(&Printer { dialect: self.statement.dialect, plan: self.plan(), column: &column })
    }

    fn step_of(&self, atom: usize) -> Option<&Step> {
        Some(&self.nodes[&self.plan().node_of(atom)?])
    }

    fn join(&mut self, node: NodeId, select: &'a plan::Select) -> Join<'a> {
        let (plan, is_root) = (self.plan(), node == self.plan().root);
        let printed = |expr: &'a Expr| {
            let is_vague = |own: &Ref| self.step_of(own.occurrence).is_some_and(|step| step.vague[own.column]);
            let vague_in = Ref::all(expr).into_iter().filter(is_vague).map(|own| own.occurrence).collect();
            Printed { expr, text: self.with_printer(|printer| printer.term(expr).ok()), vague_in }
        };
        let [conditions, mut outputs] =
            [&select.conditions, &select.outputs].map(|all| Vec::from_iter(all.iter().map(printed)));
        // The rows of a top aggregate travel as answers in any case.
        let costly = conditions.iter().chain(outputs.iter().filter(|_| !(is_root && plan.measures.contains(&true))));
        costly.filter(|own| own.text.is_none()).for_each(|own| self.leave(plan.describe(own.expr)));
        if conditions.iter().any(|own| own.text.is_none()) {
            // An output may fail on the rows that such a condition removes.
            outputs.iter_mut().filter(|own| !is_copied(own.expr)).for_each(|own| own.text = None);
        }
        let fact = |&atom: &usize| Some(format!("t{atom}.{}", self.tables[plan.occurrences[atom].table()?].1));
        let lookup =
            |&atom: &usize| Some((atom, self.step_of(atom).filter(|own| own.has_doubt || own.marks > 0)?.clone()));
        Join {
            node,
            atoms: &select.atoms,
            facts: select.atoms.iter().filter_map(fact).collect(),
            lookups: select.atoms.iter().filter_map(lookup).collect(),
            is_foreign: conditions.iter().chain(&outputs).any(|own| own.text.is_none()),
            conditions,
            outputs,
        }
    }

    /// The clauses `FROM` and `WHERE`. With `one_shadow`, of an atom's shadows that look alike only one is joined.
    fn rows(&mut self, join: &Join, one_shadow: bool) -> Select {
        let mut from = Vec::new();
        for &atom in join.atoms {
            let source = match (self.step_of(atom).cloned(), self.plan().occurrences[atom].table()) {
                (Some(step), _) if one_shadow && step.has_doubt => {
                    let alike = [vec!["t.doubt".into()], step.known(&join.read_of(atom))].concat();
                    let place = format!("row_number() OVER ({} ORDER BY t.doubt)", partitioned(&alike));
                    let numbered = self.with_columns("numbered", rows_of(&step.name, &[]), &[("place", place)]);
                    self.with_columns("fewer", rows_of(&numbered, &["(t.doubt = 0 OR t.place = 1)"]), &[])
                }
                (Some(step), _) => step.name,
                (None, table) => self.tables[table.expect("an atom is a table or a node")].0.clone(),
            };
            from.push(format!("{source} AS t{atom}"));
        }
        let from = Vec::from_iter(from.into_iter().reduce(|a, b| format!("{a}, {b}")));
        Select { from, conditions: join.conditions(), ..Select::default() }
    }

    /// Adds what the rest reads. Gives the lookups, which lack their nodes as yet.
    fn carry(&self, join: &Join, carried: &mut Carried) -> Result<Vec<Lookup>> {
        let read =
            BTreeSet::from_iter(join.expressions().filter(|own| own.is_left()).flat_map(|own| Ref::all(own.expr)));
        for own in read.into_iter().filter(|own| join.lookups.iter().all(|lookup| lookup.0 != own.occurrence)) {
            carried.places.insert(own, join.outputs.len() + carried.values.len());
            carried
                .values
                .push((self.with_printer(|printer| printer.term(&own.expr()))?, self.plan().type_of(own).clone()));
        }
        let (mut lookups, mut marks) = (Vec::new(), 0);
        for (atom, step) in &join.lookups {
            let (source, doubt) =
                (self.plan().node_of(*atom).expect("it has a step"), join.outputs.len() + carried.values.len());
            let read = Vec::from_iter(join.read_of(*atom).into_iter().map(|column| (column, step.vague[column])));
            carried.values.push((format!("t{atom}.doubt"), DataType::Int64));
            carried.values.extend(read.iter().map(|&(column, is_vague)| {
                let value = format!("t{atom}.value_{column}");
                (
                    if is_vague { format!("CASE WHEN t{atom}.doubt = 0 THEN {value} END") } else { value },
                    step.types[column].clone(),
                )
            }));
            lookups.push(Lookup { source, node: source, read, doubt, marks: marks..marks + step.marks });
            marks += step.marks;
        }
        Ok(lookups)
    }

    /// Adds the step of the joined rows, with their facts and what they carry.
    fn witnesses(&mut self, join: &Join, carried: &Carried) -> String {
        let (is_counted, mut row) = (self.compiled.counted[join.node.0], join.row(self));
        // What a shadow has in a vague column or a mark means nothing, and must not keep two witnesses apart.
        for (value, _) in
            row.values.iter_mut().zip(&join.outputs).filter(|(_, own)| own.is_left() && is_copied(own.expr))
        {
            *value = format!("CASE WHEN {} = 0 THEN {value} END", row.doubt);
        }
        let marks = join.lookups.iter().flat_map(|(atom, step)| {
            step.marks(&format!("t{atom}"))
                .into_iter()
                .map(move |mark| format!("CASE WHEN t{atom}.doubt = 0 THEN {mark} END"))
        });
        row.marks = marks.collect();
        let facts = join.facts.iter().zip(0..).map(|(fact, place)| format!("{fact} AS fact_{place}"));
        let along = carried
            .values
            .iter()
            .zip(0..)
            .map(|((value, _), place)| format!("CASE WHEN {} = 1 THEN {value} END AS carried_{place}", row.doubt));
        let rows =
            Select { distinct: !is_counted, columns: facts.chain(along).collect(), ..self.rows(join, is_counted) };
        let is_set = !is_counted && row.marks.is_empty() && !join.vague().contains(&true);
        let witnesses = self.between("witnesses", row.from(rows));
        if !is_set {
            return witnesses;
        }
        // A settled row makes the witnesses with the same outputs needless.
        let least = format!("min(t.doubt) OVER ({})", partitioned(&values("t", 0..join.outputs.len())));
        let compared = self.with_columns("compared", rows_of(&witnesses, &[]), &[("least_doubt", least)]);
        self.with_columns("needed", rows_of(&compared, &["t.doubt = t.least_doubt"]), &[])
    }

    /// Adds a node for rows that we supply, and gives an occurrence of it.
    fn supplied(&mut self, columns: Vec<(String, DataType, bool)>) -> (NodeId, usize) {
        let (names, types, open) = columns.into_iter().collect();
        let node =
            self.local.add_node(Node { operator: Operator::Values { columns: Vec::new(), rows: 0 }, names, types });
        self.open.push(open);
        (node, self.local.add_use(node))
    }

    /// The join of the witnesses with the rows of each atom that is looked up.
    fn rest(&mut self, join: &Join, shipment: &Shipment, carried: &Carried, mut lookups: Vec<Lookup>) -> Result<Rest> {
        let (plan, width, key) = (self.plan(), shipment.values.len(), ("key".to_string(), DataType::Int64, false));
        let mut columns = Vec::from_iter(shipment.values.iter().map(|own| (String::new(), own.1.clone(), false)));
        carried.places.iter().for_each(|(own, &place)| columns[place].0 = plan.describe(&own.expr()));
        columns.resize(width + lookups.len(), key.clone());
        let (witnesses, occurrence) = self.supplied(columns);
        let in_witness = |column| Ref { occurrence, column }.expr();
        let mut renamed: HashMap<Ref, Expr> =
            carried.places.iter().map(|(own, &place)| (*own, in_witness(place))).collect();
        let (mut atoms, mut keys) = (vec![occurrence], Vec::new());
        for (lookup, (atom, _)) in lookups.iter_mut().zip(&join.lookups) {
            let read = Vec::from_iter(lookup.read.iter().map(|&(column, _)| Ref { occurrence: *atom, column }));
            let is_open = &self.compiled.open[lookup.source.0];
            let columns =
                read.iter().map(|own| (plan.describe(&own.expr()), plan.type_of(*own).clone(), is_open[own.column]));
            let (node, occurrence) = self.supplied(columns.chain([key.clone()]).collect());
            let mut columns = self.local.columns_of(occurrence);
            keys.push(columns.pop().expect("the key comes last").eq(in_witness(width + keys.len())));
            renamed.extend(read.into_iter().zip(columns));
            atoms.push(occurrence);
            lookup.node = node;
        }
        let here = |own: &Printed| plan::replaced(own.expr, |reference| renamed.get(&reference).cloned());
        let conditions = keys.into_iter().chain(join.conditions.iter().filter(|own| own.is_left()).map(here)).collect();
        let outputs = join
            .outputs
            .iter()
            .enumerate()
            .map(|(place, own)| if own.is_left() { here(own) } else { in_witness(place) });
        let select = plan::Select { atoms, conditions, outputs: outputs.collect() };
        let conjunction = Conjunction::of(&select, self.compiled.counted[join.node.0], &self.open, &self.local)?;
        Ok(Rest { conjunction, witnesses, lookups })
    }
}
