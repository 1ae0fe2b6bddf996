//! What is left to do once the engine has run the statement.

use std::collections::BTreeMap;
use std::ops::Range;

use arrow::datatypes::DataType;

use super::marks::Identity;
use crate::conjunction::Conjunction;
use crate::plan::{NodeId, Plan};

pub struct Split {
    pub statement: String,
    /// The types of its columns. The first has the number of the part that a row belongs to.
    pub types: Vec<DataType>,
    pub parts: Vec<Part>,
    /// The plan, with the nodes that the [`Rest`]s read.
    pub plan: Plan,
    /// For each node, how to make the rows that its shadows stand for.
    pub tasks: BTreeMap<NodeId, Task>,
    /// For each node, how many marks its rows have, and whether the first is its own.
    pub marks: Vec<(usize, bool)>,
    /// The settled rows of the root.
    pub answers: PartId,
    /// For each column of the root.
    pub identities: Vec<Identity>,
    /// Why whole inputs are fetched, where they are.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct PartId(pub usize);

/// Some of the statement's rows as a table. These are positions among the statement's columns.
pub struct Part {
    pub values: Vec<usize>,
    pub facts: Vec<usize>,
    pub marks: Vec<usize>,
}

pub enum Task {
    /// The node has no shadow.
    Nothing,
    /// Apply the node's operator. Each input has the rows behind its shadows, and those of its part if it has one.
    Apply(Vec<Option<PartId>>),
    /// A conjunction that the engine has joined. Without a rest, these are its rows.
    Witnesses(PartId, Option<Box<Rest>>),
    /// An aggregate. The part has the settled rows of the touched groups, summed up: the grouping values, and then for
    /// each aggregate a value and how many it stands for. Without grouping values, it is empty only if the engine has
    /// finished the one group.
    Summed(PartId),
    /// A dependent join whose bindings the engine has numbered. `rows` are settled left rows, and `arguments` are those
    /// of the left's shadows. Both end with the binding and two flags: whether it has a settled match, and whether a
    /// settled row makes its test unknown.
    Join { rows: PartId, arguments: PartId, matches: Option<PartId> },
    /// The parameters of a join whose arguments are vague. The part has all the settled left rows.
    Bind(Option<PartId>),
}

/// What the engine could not do of a conjunction.
pub struct Rest {
    pub conjunction: Conjunction,
    /// Its first atom: the witnesses, and then a key for each lookup.
    pub witnesses: NodeId,
    pub lookups: Vec<Lookup>,
}

/// An atom of which a witness has a settled row, or a shadow that is to be replaced by the rows behind it.
pub struct Lookup {
    pub source: NodeId,
    /// The atom in the rest: the columns that are read, and then the key.
    pub node: NodeId,
    /// Those columns of the source, and whether each is vague.
    pub read: Vec<(usize, bool)>,
    /// The column of the witnesses that is 1 for a shadow. The columns that are read follow it.
    pub doubt: usize,
    pub marks: Range<usize>,
}
