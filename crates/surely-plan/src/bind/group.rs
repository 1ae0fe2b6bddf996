//! `GROUP BY`, and the expressions over its groups.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::expr::Case;
use datafusion_expr::{Expr, lit};
use datafusion_sql::sqlparser::ast::{self, GroupByExpr, Visit, Visitor};
use surely_source::types::logical_type;
use surely_source::{Error, Result};

use super::aggregate::is_aggregate;
use super::binder::Binder;
use super::call::Call;
use super::clause::{Clause, Content, Groups, Item, Key, place_of};
use super::grouping_sets::grouping_sets;
use super::rows::{Rows, add_alike, wrapped};
use super::scope::Scope;
use crate::datafusion_error::Translated;
use crate::dependencies::determined;
use crate::plan::{Aggregate, Function, Grouping, Node, NodeId, Operator, Ref, Source, occurrences};
use crate::program::type_of;
use crate::scalar::{null, typed};

/// Whether there is such a call outside of any subquery.
fn has_call(written: &impl Visit, test: fn(&ast::Function) -> bool) -> bool {
    struct Search {
        depth: usize,
        test: fn(&ast::Function) -> bool,
    }
    impl Visitor for Search {
        type Break = ();

        fn pre_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.depth += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.depth -= 1;
            ControlFlow::Continue(())
        }

        fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<()> {
            match expr {
                ast::Expr::Function(call) if self.depth == 0 && (self.test)(call) => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            }
        }
    }
    written.visit(&mut Search { depth: 0, test }).is_break()
}

fn item_has_call(item: &Item, test: fn(&ast::Function) -> bool) -> bool {
    matches!(&item.content, Content::Written(written) if has_call(written, test))
}

/// Whether a `SELECT` has groups even if it has no keys.
fn aggregates(select: &ast::Select, order: &[&ast::Expr], items: &[Item]) -> bool {
    select.having.is_some()
        || matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if !keys.is_empty())
        || items.iter().any(|item| item_has_call(item, is_aggregate))
        || order.iter().any(|key| has_call(*key, is_aggregate))
        || has_call(&select.qualify, is_aggregate)
        || has_call(&select.named_window, is_aggregate)
}

impl Binder<'_> {
    /// Takes the rows, if the `SELECT` groups them.
    pub fn group_by(
        &mut self,
        select: &ast::Select,
        order: &[&ast::Expr],
        items: &[Item],
        scope: &Scope,
        rows: &mut Rows,
    ) -> Result<Option<Groups>> {
        let sets: Vec<Vec<Content>> = match &select.group_by {
            GroupByExpr::All(modifiers) if modifiers.is_empty() => {
                let is_key = |item: &&Item| !item_has_call(item, |call| is_aggregate(call) || call.over.is_some());
                vec![items.iter().filter(is_key).map(|item| item.content.clone()).collect()]
            }
            all @ GroupByExpr::All(_) => return Err(Error::refused(all, "list the keys")),
            GroupByExpr::Expressions(keys, modifiers) => {
                let set = |set: Vec<&ast::Expr>| set.into_iter().map(|key| self.key(key, items, scope)).collect();
                grouping_sets(keys, modifiers)?.into_iter().map(set).collect::<Result<_>>()?
            }
        };
        if sets[0].is_empty() && !aggregates(select, order, items) {
            return Ok(None);
        }
        let (input, occurrence) = (std::mem::take(rows), self.plan.add_supplied(Vec::new(), Vec::new()));
        let mut groups = Groups { input, occurrence, ..Groups::default() };
        for set in sets {
            let set = set.into_iter().map(|written| self.bound_key(written, items, scope, &mut groups));
            let set = set.collect::<Result<_>>()?;
            groups.sets.push(set);
        }
        if groups.sets.len() > 1 {
            groups.set_number = Some(self.plan.add_column(occurrence, "the grouping set".into(), DataType::Int64));
        }
        Ok(Some(groups))
    }

    /// What a key stands for: itself, or the selected column that it names by number or alias.
    fn key(&self, written: &ast::Expr, items: &[Item], scope: &Scope) -> Result<Content> {
        let item = match written {
            ast::Expr::Value(value) if let ast::Value::Number(number, _) = &value.value => {
                let item = number.parse::<usize>().ok().and_then(|number| items.get(number.checked_sub(1)?));
                Some(item.ok_or_else(|| Error::query(format!("GROUP BY {number}: there is no such column")))?)
            }
            ast::Expr::Identifier(name) if scope.own(&[], &self.fold(name)).is_empty() => {
                items.iter().find(|item| item.alias == Some(self.fold(name)))
            }
            _ => None,
        };
        Ok(item.map_or_else(|| Content::Written(Box::new(written.clone())), |item| item.content.clone()))
    }

    /// A key's place among the groups' values, which get it if it is new.
    fn bound_key(&mut self, written: Content, items: &[Item], scope: &Scope, groups: &mut Groups) -> Result<usize> {
        if let Some(known) = groups.keys.iter().find(|key| key.written == written) {
            return Ok(known.value);
        }
        let clause = Clause::plain("in GROUP BY", scope, &mut groups.input);
        let untyped = match &written {
            Content::Written(key) => self.untyped(key, &mut Clause { items, prefers_aliases: true, ..clause })?,
            Content::Value(value) => value.clone(),
        };
        let value = typed(untyped.clone(), &self.plan)?;
        let (name, data_type) = (self.plan.describe(&value), logical_type(&type_of(&value, &self.plan)?));
        let value = place_of(&mut groups.values, value);
        let column = match groups.keys.iter().find(|key| key.value == value) {
            Some(known) => known.column.clone(),
            None => self.plan.add_column(groups.occurrence, name, data_type),
        };
        groups.keys.push(Key { written, untyped, value, column });
        Ok(value)
    }

    /// An expression over the rows as one over their groups, if the clause has any. A column that the keys determine
    /// becomes one more key.
    pub fn over_groups(&mut self, untyped: Expr, clause: &mut Clause) -> Result<Expr> {
        let Some(groups) = &mut clause.groups else { return Ok(untyped) };
        let grouped = untyped.transform_down(|node| {
            Ok(match groups.keys.iter().find(|key| key.untyped == node && !Ref::all(&node).is_empty()) {
                Some(key) => Transformed::new(key.column.clone(), true, TreeNodeRecursion::Jump),
                None => Transformed::no(node),
            })
        });
        let grouped = grouped.translated()?.data;
        let Some(loose) = Ref::all(&grouped).into_iter().find(|own| groups.input.has(own.occurrence)) else {
            return Ok(grouped);
        };
        if !self.is_determined(loose, groups)? {
            // The column may stand in an aggregate that Surely does not know.
            typed(grouped, &self.plan)?;
            let name = self.plan.describe(&loose.expr());
            let error = Error::query(format!("the column {name} {} has no one value for a group", clause.place));
            return Err(error.hint(format!("add it to GROUP BY, or put it in an aggregate such as MAX({name})")));
        }
        let value = self.bound_key(Content::Value(loose.expr()), &[], clause.scope, groups)?;
        groups.sets.iter_mut().for_each(|set| _ = set.insert(value));
        self.over_groups(grouped, clause)
    }

    /// A set without keys has its group even where there is no row, and so determines nothing.
    fn is_determined(&mut self, column: Ref, groups: &Groups) -> Result<bool> {
        let outputs = groups.values.iter().cloned().chain([column.expr()]).collect();
        let rows = groups.input.clone().seal(outputs, &mut self.plan)?;
        let determines = |set: &BTreeSet<usize>| determined(&self.plan, rows, set).contains(&groups.values.len());
        Ok(groups.sets.iter().all(|set| !set.is_empty() && determines(set)))
    }

    /// The value of an aggregate, or of `GROUPING`, in each group.
    pub fn of_group(&mut self, written: &ast::Function, clause: &mut Clause) -> Result<Expr> {
        let Some(groups) = &mut clause.groups else {
            let error = Error::query(format!("the aggregate {written} cannot stand {}", clause.place));
            return Err(error.hint("compute it in a subquery or a WITH table, or test it in HAVING"));
        };
        let (call, mut values) = (Call::of(written)?, Vec::new());
        if ["GROUPING", "GROUPING_ID"].contains(&call.name.as_str()) {
            return self.grouping(&call, clause);
        }
        let inside = &mut Clause::plain("inside another aggregate", clause.scope, &mut groups.input);
        let mut aggregate = self.aggregate(call, &mut values, inside)?;
        let read = Vec::from_iter(values.iter().flat_map(occurrences));
        if !read.is_empty() && !read.iter().any(|&own| groups.input.has(own)) {
            let what = format!("an aggregate that reads only the query around its own ({written})");
            return Err(Error::refused(what, "compute it in that query, in a WITH table"));
        }
        aggregate.columns_mut().for_each(|own| *own = place_of(&mut groups.arguments, values[*own].clone()));
        // Without an order, FIRST and LAST are bound alike, and yet need not choose the same row.
        let is_same = |known: &Aggregate| {
            *known == aggregate
                && (known.function != Function::First || known.place.text.eq_ignore_ascii_case(&aggregate.place.text))
        };
        if let Some((_, column)) = groups.aggregates.iter().find(|known| is_same(&known.0)) {
            return Ok(column.clone());
        }
        let column = self.plan.add_column(groups.occurrence, written.to_string(), aggregate.data_type.clone());
        groups.aggregates.push((aggregate, column.clone()));
        Ok(column)
    }

    /// A bit for each argument, which is set if the group's set lacks that key.
    fn grouping(&mut self, call: &Call, clause: &mut Clause) -> Result<Expr> {
        call.finish()?;
        if !(1..64).contains(&call.arguments.len()) {
            return Err(Error::query(format!("{} takes from 1 to 63 keys", call.name)));
        }
        let mut keys = Vec::new();
        for &argument in &call.arguments {
            let column = self.content(&Content::Written(Box::new(argument.clone())), clause)?;
            let key = clause.groups.iter().flat_map(|groups| &groups.keys).find(|key| key.column == column);
            let stray = || Error::query(format!("{} takes keys of the GROUP BY, and {argument} is none", call.name));
            keys.push(key.ok_or_else(stray)?.value);
        }
        let groups = clause.groups.as_ref().expect("there are keys");
        let Some(set_number) = &groups.set_number else { return Ok(lit(0i64)) };
        let arms = groups.sets.iter().zip(0i64..).map(|(set, number)| {
            let bits = keys.iter().fold(0, |bits, key| 2 * bits + i64::from(!set.contains(key)));
            (Box::new(set_number.clone().eq(lit(number))), Box::new(lit(bits)))
        });
        Ok(Expr::Case(Case::new(None, arms.collect(), None)))
    }

    /// Gives the groups' occurrence its node, now that all the aggregates are known. Returns the aggregating node.
    pub fn finish_groups(&mut self, groups: Groups) -> Result<NodeId> {
        let Groups { input, occurrence, keys, mut values, sets, set_number, arguments, aggregates } = groups;
        let (mut aggregates, mut columns): (Vec<Aggregate>, Vec<Expr>) = aggregates.into_iter().unzip();
        let column_of = |value| keys.iter().find(|key| key.value == value).expect("a value is a key's").column.clone();
        columns.extend((0..values.len()).map(column_of).chain(set_number));
        let key_count = columns.len() - aggregates.len();
        let positions = aggregates.iter_mut().flat_map(Aggregate::columns_mut);
        let input = if sets.len() == 1 {
            positions.for_each(|own| *own = place_of(&mut values, arguments[*own].clone()));
            input.seal(values, &mut self.plan)?
        } else {
            positions.for_each(|own| *own += key_count);
            let rows = input.seal([values, arguments].concat(), &mut self.plan)?;
            self.in_each_set(rows, key_count - 1, &sets)?
        };
        let places = Vec::from_iter(columns.iter().map(|own| Ref::of(own).expect("it is a column").column));
        let own = &self.plan.occurrences[occurrence];
        let (names, types) = places.iter().map(|&place| (own.columns[place].clone(), own.types[place].clone())).unzip();
        let grouping = Grouping { input, groups: (0..key_count).collect(), aggregates, is_top: false };
        let node = self.plan.add_node(Node { operator: Operator::Aggregate(grouping), names, types });
        let atom = self.plan.add_use(node);
        let mut outputs = Vec::from_iter(places.into_iter().zip(self.plan.columns_of(atom)));
        outputs.sort_by_key(|output| output.0);
        let as_met = Rows::of(atom).seal(outputs.into_iter().map(|output| output.1).collect(), &mut self.plan)?;
        self.plan.occurrences[occurrence].source = Source::Node(as_met);
        Ok(node)
    }

    /// The rows once for each set, with NULL for the keys that it lacks, and with its number after the keys. A set
    /// without keys gets one more row, which no aggregate counts, so that its group is always there.
    fn in_each_set(&mut self, rows: NodeId, key_count: usize, sets: &[BTreeSet<usize>]) -> Result<NodeId> {
        let (plan, mut branches) = (&mut self.plan, Vec::new());
        let nulls = Vec::from_iter(plan[rows].types.iter().map(null));
        for (set, number) in sets.iter().zip(0i64..) {
            let numbered = |values: &[Expr]| [&values[..key_count], &[lit(number)], &values[key_count..]].concat();
            let atom = plan.add_use(rows);
            let mut values = plan.columns_of(atom);
            (0..key_count).filter(|key| !set.contains(key)).for_each(|key| values[key] = nulls[key].clone());
            branches.push(Rows::of(atom).seal(numbered(&values), plan)?);
            if set.is_empty() {
                branches.push(Rows::default().seal(numbered(&nulls), plan)?);
            }
        }
        wrapped(add_alike(Operator::Union(branches), plan), plan)
    }
}
