//! Opens the tables of an SQL query, and binds it.

use std::collections::{HashMap, HashSet};

use arrow::datatypes::DataType;
use datafusion_sql::sqlparser::ast::Query;
use surely_solve::Control;
use surely_source::{Catalog, Error, LOCATION_COLUMNS, QueryDialect, Result, check_same_table};

use super::asked::Asked;
use super::binder::{Binder, Bound};
use super::ending::{Ending, without_parentheses};
use super::parse::parse;
use super::quoted_text::unquote;
use super::rows::wrapped;
use super::scope::Scope;
use super::survey::Survey;
use super::text_hints::Suspects;
use crate::foreign::{self, faithful};
use crate::means::means;
use crate::measures::{is_distinct, measures};
use crate::plan::{Operator, Plan};
use crate::simplify::simplified;

pub(super) fn bind(text: &str, catalog: &Catalog, asked: Asked, control: &Control) -> Result<Plan> {
    let mut query = without_parentheses(parse(text, catalog.dialect())?);
    let survey = Survey::of(&query)?;
    let mut binder = Binder::new(text, catalog);
    binder.open_tables(&survey, control)?;
    if binder.plan.dialect == QueryDialect::Sqlite {
        unquote(&mut query, &binder.plan);
    }
    let (trouble, notes) = binder.settle_types(&survey, control)?;
    let suspects = Suspects::named(&binder.plan.tables, |name| survey.identifiers.contains(name));
    let bound = binder.whole(&query, asked);
    let bound =
        bound.map_err(|error| foreign::hints(&binder.plan, &survey.identifiers).iter().fold(error, Error::hint));
    let plan = bound.and_then(|()| simplified(faithful(binder.plan, asked.by_text)?));
    plan.map_err(|error| trouble.unwrap_or_else(|| suspects.explain(notes.iter().fold(error, Error::hint), control)))
}

impl Binder<'_> {
    fn open_tables(&mut self, survey: &Survey, control: &Control) -> Result<()> {
        self.folding.keep_apart(self.catalog.names());
        for written in &survey.relations {
            let Some(name) = self.catalog.resolve_qualified(written)? else { continue };
            let known = self.plan.tables.iter().position(|table| table.name == name);
            let alike =
                survey.relations.iter().filter(|other| known.is_some() && self.stored.get(*other) == known.as_ref());
            for other in alike {
                check_same_table(other, written, &name)?;
            }
            self.stored.insert(written.clone(), known.unwrap_or(self.plan.tables.len()));
            if known.is_none() {
                let table = self.catalog.open(&name, control)?;
                self.folding.keep_apart(table.columns().iter().map(String::as_str));
                self.plan.tables.push(table);
            }
        }
        Ok(())
    }

    /// Inferring a type means reading every row, so only the columns that the query may use get one. Gives what may
    /// explain a later error: why a column has no type, and why some are text.
    pub fn settle_types(&mut self, survey: &Survey, control: &Control) -> Result<(Option<Error>, Vec<String>)> {
        let mentioned: &HashSet<String> = &survey.identifiers;
        let (mut trouble, mut notes) = (None, Vec::new());
        for table in &self.plan.tables {
            let names = table.columns();
            let is_mentioned = |column: usize| mentioned.contains(&names[column].to_lowercase());
            let is_wanted =
                |&own: &usize| survey.reads_all || is_mentioned(own) || table.key_and_ranks().contains(&own);
            let wanted: Vec<usize> = (0..names.len()).filter(is_wanted).collect();
            let mut types = vec![DataType::Utf8View; names.len()];
            for (&column, field) in wanted.iter().zip(table.try_fields(&wanted, control)?) {
                match field {
                    Ok(field) => {
                        types[column] = field.data_type.clone();
                        notes.extend(field.note.clone().filter(|_| is_mentioned(column)));
                    }
                    Err(error) => trouble = trouble.or(is_mentioned(column).then_some(error)),
                }
            }
            if LOCATION_COLUMNS.iter().any(|name| mentioned.contains(*name)) {
                let fields = table.fields(&[names.len(), names.len() + 1], control)?;
                types.extend(fields.iter().map(|field| field.data_type.clone()));
            }
            self.types.push(types);
        }
        Ok((trouble, notes))
    }

    /// Whether a key of the order can be had from the finished answers is known only once the query is bound. If some
    /// cannot, it is bound again with those.
    fn whole(&mut self, query: &Query, asked: Asked) -> Result<()> {
        let mut ending = Ending::of(query)?;
        // Which rows tie with the last one can be said only within a repair.
        if let Some(cut) = ending.cut.take_if(|cut| !asked.strict_limit && !cut.with_ties) {
            (self.plan.offset, self.plan.limit) = (cut.offset, cut.limit);
        }
        let (shown_order, mut inner_keys) = (ending.order_of_result(query), Vec::new());
        loop {
            let keys = Vec::from_iter(inner_keys.iter().map(|&key: &usize| &ending.keys[key].expr));
            let bound = self.query_with_keys(query, &ending, &keys, &Scope::default())?;
            self.plan.root = wrapped(bound.node, &mut self.plan)?;
            (self.plan.measures, self.plan.distinct) = (measures(&self.plan), is_distinct(&self.plan));
            self.mark_top_aggregate(&bound);
            self.plan.names = bound.names;
            self.plan.means = asked.share.then(|| means(&self.plan));
            let missing = self.order(&shown_order, &HashMap::from_iter(inner_keys.iter().copied().zip(bound.keys)))?;
            if missing.is_empty() {
                return Ok(());
            }
            inner_keys.extend(missing);
        }
    }

    /// Finds the query's own `GROUP BY`, through any wrappers that select all of it.
    fn mark_top_aggregate(&mut self, bound: &Bound) {
        let (plan, mut node) = (&mut self.plan, bound.node);
        while !self.grouped.contains_key(&node) {
            let Operator::Conjunction(select) = &plan[node].operator else { return };
            let ([only], []) = (&select.atoms[..], &select.conditions[..]) else { return };
            match plan.node_of(*only) {
                Some(inner) if select.outputs.get(..bound.names.len()) == Some(&plan.columns_of(*only)) => node = inner,
                _ => return,
            }
        }
        if let Operator::Aggregate(grouping) = &mut plan[self.grouped[&node]].operator {
            grouping.is_top = true;
        }
    }
}
