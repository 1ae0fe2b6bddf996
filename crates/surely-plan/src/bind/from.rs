//! The tables of a `FROM`.

use datafusion_sql::sqlparser::ast::{
    Join, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins,
};
use surely_source::{Error, Result, counted};

use super::binder::{Binder, Relation};
use super::join::{Kind, Side, kind};
use super::scope::{Column, Reach, Scope};
use super::survey::parts;
use crate::plan::{Occurrence, Ref, Source};

/// Whether some part of it may read the tables before it.
fn has_lateral(table: &TableWithJoins) -> bool {
    is_lateral(&table.relation) || table.joins.iter().any(|join| is_apply(join) || is_lateral(&join.relation))
}

fn is_lateral(factor: &TableFactor) -> bool {
    match factor {
        TableFactor::Derived { lateral, .. } => *lateral,
        TableFactor::NestedJoin { table_with_joins, .. } => has_lateral(table_with_joins),
        _ => false,
    }
}

fn is_apply(join: &Join) -> bool {
    matches!(join.join_operator, JoinOperator::CrossApply | JoinOperator::OuterApply)
}

impl Binder<'_> {
    pub fn from(&mut self, tables: &[TableWithJoins], outer: &Scope) -> Result<Relation> {
        let mut all = Relation::default();
        for (position, table) in tables.iter().enumerate() {
            let next = self.joins(table, outer, &outer.inner(&all.columns))?;
            let kind = if has_lateral(table) { Kind::Lateral } else { Kind::Inner };
            all = if position == 0 { next } else { self.join([all, next], kind, &JoinConstraint::None, outer)? };
        }
        Ok(all)
    }

    /// `beside` is what a lateral subquery can read: the tables before these, and then `outer`.
    fn joins(&mut self, table: &TableWithJoins, outer: &Scope, beside: &Scope) -> Result<Relation> {
        let mut left = self.factor(&table.relation, outer, beside)?;
        for join in &table.joins {
            let ((kind, on), beside) = (kind(join)?, &beside.inner(&left.columns));
            let kind = match kind {
                _ if !is_apply(join) && !is_lateral(&join.relation) => kind,
                Kind::Inner => Kind::Lateral,
                Kind::Outer(Side::Left) | Kind::Semi(Side::Left) | Kind::Anti(Side::Left) => kind,
                _ => return Err(Error::refused("LATERAL in a RIGHT or FULL join", "use a LEFT or an inner join")),
            };
            let right = self.factor(&join.relation, if is_apply(join) { beside } else { outer }, beside)?;
            left = self.join([left, right], kind, on, outer)?;
        }
        Ok(left)
    }

    fn factor(&mut self, factor: &TableFactor, outer: &Scope, beside: &Scope) -> Result<Relation> {
        let (relation, alias) = match factor {
            // The survey has refused every other function.
            TableFactor::Table { args: Some(arguments), alias, with_ordinality, .. } => {
                let bound = self.series(&arguments.args, alias.as_ref(), *with_ordinality, beside)?;
                let (mut relation, table) = (self.use_of(&bound), self.folding.fold("generate_series"));
                relation.columns.iter_mut().for_each(|column| column.table = vec![table.clone()]);
                (relation, alias)
            }
            TableFactor::Table { name, alias, .. } => (self.table(name)?, alias),
            TableFactor::Derived { lateral, subquery, alias, .. } => {
                let bound = self.query(subquery, if *lateral { beside } else { outer })?;
                (self.use_of(&bound), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.joins(table_with_joins, outer, beside)?, alias)
            }
            other => {
                return Err(Error::refused(format!("{other:.60} as a table"), "name a table, or write a subquery"));
            }
        };
        alias.as_ref().map_or(Ok(relation.clone()), |alias| self.aliased(relation, alias))
    }

    /// A `WITH` table, or else a stored one.
    pub fn table(&mut self, name: &ObjectName) -> Result<Relation> {
        let written = parts(name);
        let path = Vec::from_iter(written.iter().map(|part| self.folding.fold(part)));
        if let Some((_, bound)) = self.named.iter().rfind(|named| [&named.0] == Vec::from_iter(&path)[..]).cloned() {
            let mut relation = self.use_of(&bound);
            relation.columns.iter_mut().for_each(|column| column.table = path.clone());
            return Ok(relation);
        }
        let Some(&number) = self.stored.get(&written) else {
            let unknown = self.catalog.unknown(&written.join("."));
            return Err(name
                .0
                .iter()
                .find_map(|part| part.as_ident())
                .map_or(unknown.clone(), |at| self.placed(unknown, at)));
        };
        self.stored_table(number, path)
    }

    /// A new use of a stored table, under a folded name.
    pub fn stored_table(&mut self, number: usize, path: Vec<String>) -> Result<Relation> {
        let (table, types) = (&self.plan.tables[number], self.types[number].clone());
        let (alias, source) = (table.name.clone(), table.data()?);
        let mut columns = Vec::from_iter((0..types.len()).map(|column| table.column_name(column).to_string()));
        let implied = columns.split_off(source.columns.len());
        let offered = Vec::from_iter(implied.iter().filter_map(|name| Some((name, source.location_column(name)?))));
        let occurrence = Occurrence {
            source: Source::Table(number),
            alias,
            columns: [&columns[..], &implied].concat(),
            types,
            terms: None,
        };
        let atom = self.plan.add_occurrence(occurrence);
        let mut relation = self.relation(atom, path.clone(), &columns);
        for (name, column) in offered {
            let mut real = self.plan.tables.iter().flat_map(|table| table.columns());
            let reach = if real.any(|own| own.eq_ignore_ascii_case(name)) { Reach::Qualified } else { Reach::Anywhere };
            let (table, value) = (path.clone(), Ref { occurrence: atom, column }.expr());
            relation.columns.push(Column {
                table,
                name: name.clone(),
                key: name.clone(),
                value,
                reach,
                is_implied: true,
            });
        }
        Ok(relation)
    }

    fn aliased(&mut self, mut relation: Relation, alias: &TableAlias) -> Result<Relation> {
        let table = self.fold(&alias.name);
        if let [only] = &relation.rows.steps[..] {
            self.plan.occurrences[only.occurrence()].alias = table.clone();
        }
        let implied = Vec::from_iter(relation.columns.extract_if(.., |column| column.is_implied));
        relation.columns.retain(|column| column.reach != Reach::Qualified);
        let names = self.renamed(relation.columns.iter().map(|column| column.name.clone()).collect(), alias)?;
        let mut columns = self.named_columns(vec![table.clone()], &names, relation.values());
        columns.extend(implied.into_iter().map(|column| Column { table: vec![table.clone()], ..column }));
        Ok(Relation { columns, ..relation })
    }

    /// The names of a table's columns under an alias, which may list new ones.
    pub fn renamed(&self, mut names: Vec<String>, alias: &TableAlias) -> Result<Vec<String>> {
        if alias.columns.len() > names.len() {
            let (given, had) = (counted(alias.columns.len(), "name"), counted(names.len(), "column"));
            return Err(self.placed(Error::query(format!("{} lists {given} for {had}", alias.name)), &alias.name));
        }
        for (name, new) in names.iter_mut().zip(&alias.columns) {
            // Such a name is spelled as a stored column's is, or else in lower case.
            let (key, mut stored) = (self.fold(&new.name), self.plan.tables.iter().flat_map(|table| table.columns()));
            *name = stored.find(|column| self.folding.fold(column) == key).cloned().unwrap_or(key);
        }
        Ok(names)
    }
}
