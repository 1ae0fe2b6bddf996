//! `UNION`, `INTERSECT` and `EXCEPT`.

use arrow::datatypes::DataType;
use datafusion_expr::{Expr, Operator as Comparison, binary_expr, lit, when};
use datafusion_sql::sqlparser::ast::{SetExpr, SetOperator, SetQuantifier};
use surely_source::types::{is_text, logical_type, type_name};
use surely_source::{Error, Result, counted};

use super::binder::{Binder, Bound};
use super::rows::{Rows, add_alike, distinct, wrapped};
use super::scope::Scope;
use crate::datafusion_error::Translated;
use crate::plan::{Aggregate, Function, Grouping, Node, NodeId, Operator, Place};
use crate::program::type_of;
use crate::scalar::{common_type, in_common_type, null, typed_node};

/// The type of a column that is of two types in different rows.
pub(super) fn united(a: &DataType, b: &DataType, column: usize) -> Result<DataType> {
    common_type(a, b).or((is_text(a) || is_text(b)).then_some(DataType::Utf8View)).ok_or_else(|| {
        let (column, a, b) = (column + 1, type_name(a), type_name(b));
        Error::query(format!("column {column} is {a} on one side of a union and {b} on the other: cast one"))
    })
}

/// The rows of one side, and its columns in the order of the result.
type Side = (Rows, Vec<Expr>);

impl Binder<'_> {
    pub fn set_operation(
        &mut self,
        [mut left, right]: [&SetExpr; 2],
        op: SetOperator,
        quantifier: SetQuantifier,
        outer: &Scope,
    ) -> Result<Bound> {
        // A chain of one kind of union is one node, however long it is.
        let mut written = vec![right];
        while let SetExpr::SetOperation { left: earlier, op: SetOperator::Union, set_quantifier, right } = left
            && (op, *set_quantifier) == (SetOperator::Union, quantifier)
        {
            written.push(right);
            left = earlier;
        }
        written.push(left);
        let sides: Vec<Bound> = written.iter().rev().map(|side| self.body(side, outer)).collect::<Result<_>>()?;
        let is_by_name =
            matches!(quantifier, SetQuantifier::ByName | SetQuantifier::AllByName | SetQuantifier::DistinctByName);
        let is_bag = matches!(quantifier, SetQuantifier::All | SetQuantifier::AllByName);
        let (names, mut sides) = if is_by_name { self.by_name(&sides) } else { self.by_position(&sides, op)? };
        let node = match op {
            SetOperator::Union => self.union(sides)?,
            _ if is_bag => self.bag_operation(sides, op)?,
            _ => {
                let ((matches, theirs), (mut rows, ours)) = (sides.remove(1), sides.remove(0));
                if op != SetOperator::Intersect && self.types_of(&ours)? == self.types_of(&theirs)? {
                    let [left, right] = [rows.seal(ours, &mut self.plan)?, matches.seal(theirs, &mut self.plan)?];
                    let node = add_alike(Operator::Difference(left, right), &mut self.plan);
                    return Ok(Bound { node, names, keys: Vec::new() });
                }
                // The left side keeps its types, and the sides compare as they do under `=`.
                let same = ours.iter().zip(theirs).map(|(ours, theirs)| {
                    typed_node(binary_expr(ours.clone(), Comparison::IsNotDistinctFrom, theirs), &self.plan)
                });
                let matches = matches.filtered(same.collect::<Result<Vec<_>>>()?);
                self.keep_if(&mut rows, matches, op == SetOperator::Intersect)?;
                rows.seal(ours, &mut self.plan)?
            }
        };
        Ok(Bound { node: if is_bag { node } else { distinct(node, &mut self.plan)? }, names, keys: Vec::new() })
    }

    /// `INTERSECT ALL` or `EXCEPT ALL`: counts each row on both sides, and repeats it as often as follows from that.
    fn bag_operation(&mut self, mut sides: Vec<Side>, op: SetOperator) -> Result<NodeId> {
        let (ours, theirs) = (self.types_of(&sides[0].1)?, self.types_of(&sides[1].1)?);
        if let Some((a, b)) = ours.iter().zip(&theirs).find(|(a, b)| common_type(a, b).is_none()) {
            return Err(Error::refused(format!("{op} ALL between {} and {}", type_name(a), type_name(b)), "cast one"));
        }
        let (width, one, none) = (ours.len(), lit(1i64), null(&DataType::Int64));
        let (function, tallies) = match op {
            SetOperator::Intersect => (Function::Count, [vec![one.clone(), none.clone()], vec![none, one]]),
            _ => (Function::Sum, [vec![one], vec![lit(-1i64)]]),
        };
        let count = tallies[0].len();
        sides.iter_mut().zip(tallies).for_each(|(side, tallies)| side.1.extend(tallies));
        let union = self.union(sides)?;
        let plan = &mut self.plan;
        let input = wrapped(union, plan)?;
        let aggregates = (width..width + count).map(|column| Aggregate {
            function: function.clone(),
            arguments: vec![column],
            distinct: false,
            order: Vec::new(),
            data_type: DataType::Int64,
            place: Place::default(),
        });
        let grouping =
            Grouping { input, groups: (0..width).collect(), aggregates: aggregates.collect(), is_top: false };
        let (names, types) = (plan[input].names[..width].to_vec(), plan[input].types[..width].to_vec());
        let tallied = plan.add_node(Node {
            operator: Operator::Aggregate(grouping),
            names: [vec![format!("the copies under {op} ALL"); count], names.clone()].concat(),
            types: [vec![DataType::Int64; count], types.clone()].concat(),
        });
        plan.implied.extend([union, tallied]);
        let atom = plan.add_use(tallied);
        let mut outputs = plan.columns_of(atom);
        let counts = Vec::from_iter(outputs.drain(..count));
        let copies = match &counts[..] {
            [a, b] => when(a.clone().lt(b.clone()), a.clone()).otherwise(b.clone()).translated()?,
            _ => counts[0].clone(),
        };
        outputs.insert(0, copies);
        let rows = Rows::of(atom).filtered(counts.into_iter().map(|count| count.gt_eq(lit(1i64))));
        let operator = Operator::Repeat(rows.seal(outputs, plan)?);
        Ok(plan.add_node(Node { operator, names, types }))
    }

    fn by_position(&mut self, sides: &[Bound], op: SetOperator) -> Result<(Vec<String>, Vec<Side>)> {
        let names = sides[0].names.clone();
        if let Some(odd) = sides.iter().find(|side| side.names.len() != names.len()) {
            let (first, other) = (counted(names.len(), "column"), odd.names.len());
            return Err(Error::query(format!("one side of {op} has {first}, and another has {other}")));
        }
        let sides = sides.iter().map(|side| self.use_of(side)).map(|side| (side.rows.clone(), side.values()));
        Ok((names, sides.collect()))
    }

    /// A column that a side lacks is NULL there.
    fn by_name(&mut self, sides: &[Bound]) -> (Vec<String>, Vec<Side>) {
        let sides = Vec::from_iter(sides.iter().map(|side| self.use_of(side)));
        let mut all: Vec<(&String, &String)> = Vec::new();
        for column in sides.iter().flat_map(|side| &side.columns) {
            all.extend(all.iter().all(|known| *known.0 != column.key).then_some((&column.key, &column.name)));
        }
        let aligned = sides.iter().map(|side| {
            let value = |key: &String| side.columns.iter().find(|own| own.key == *key).map(|own| own.value.clone());
            (side.rows.clone(), all.iter().map(|(key, _)| value(key).unwrap_or(null(&DataType::Null))).collect())
        });
        (all.iter().map(|known| known.1.clone()).collect(), aligned.collect())
    }

    fn types_of(&self, values: &[Expr]) -> Result<Vec<DataType>> {
        values.iter().map(|value| Ok(logical_type(&type_of(value, &self.plan)?))).collect()
    }

    /// All the rows, with each column in one type.
    pub fn union(&mut self, sides: Vec<Side>) -> Result<NodeId> {
        let mut types = self.types_of(&sides[0].1)?;
        for (_, values) in &sides {
            for (column, own) in self.types_of(values)?.iter().enumerate() {
                types[column] = united(&types[column], own, column)?;
            }
        }
        let inputs = sides.into_iter().map(|(rows, values)| {
            let values = values.into_iter().zip(&types).map(|(value, to)| in_common_type(value, to, &self.plan));
            rows.seal(values.collect::<Result<_>>()?, &mut self.plan)
        });
        let union = Operator::Union(inputs.collect::<Result<_>>()?);
        Ok(add_alike(union, &mut self.plan))
    }
}
