//! The plan as a whole: its tables, its nodes, and what is done with the finished answers.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::{Index, IndexMut};
use std::sync::OnceLock;

use arrow::datatypes::DataType;
use datafusion_expr::Expr;
use surely_source::{Declared, QueryDialect, names};

use super::operator::{Dependent, Node, NodeId, Operator, Select};
use super::reference::Ref;

#[derive(Clone, Default)]
pub struct Plan {
    pub tables: Vec<Declared>,
    /// For each table that is not stored, by its name: the plan that gives its rows, which are the same in every repair.
    pub derived: BTreeMap<String, Plan>,
    pub occurrences: Vec<Occurrence>,
    /// In a finished plan, each comes after those that it reads.
    pub nodes: Vec<Node>,
    /// A conjunction.
    pub root: NodeId,
    /// Whether the right sides of dependent joins have their bindings yet.
    pub has_bindings: bool,
    /// Until it is finished, the nodes that stand for a limit, `DISTINCT ON`, `INTERSECT ALL` or `EXCEPT ALL`. The
    /// query names no function for them, so they make no measures.
    pub implied: BTreeSet<NodeId>,
    /// The selected columns' names. Any further columns of the root serve only to order the answers.
    pub names: Vec<String>,
    /// For each column of the root, whether it is a measure, and so is shown as two bounds.
    pub measures: Vec<bool>,
    /// If shares are asked for: for each selected column, whether it has a mean.
    pub means: Option<Vec<bool>>,
    /// Whether the query asks for distinct rows, which only matters where measures would keep rows apart.
    pub distinct: bool,
    /// The occurrence whose columns are those of the finished answers, which `order` is over. After those that are
    /// shown, it has the least and the greatest value of each further column of the root, and then the
    /// [`Plan::share_names`].
    pub result: Option<usize>,
    pub order: Vec<SortKey>,
    pub offset: usize,
    pub limit: Option<usize>,
    pub dialect: QueryDialect,
    /// The time in microseconds since 1970, if it has been read and folded in.
    pub clock: OnceLock<i64>,
    /// What the user should know about the columns that it reads.
    pub notes: Vec<String>,
}

/// One use of a table or a node.
#[derive(Clone)]
pub struct Occurrence {
    pub source: Source,
    pub alias: String,
    pub columns: Vec<String>,
    pub types: Vec<DataType>,
    /// In a rule, the term written at each position.
    pub terms: Option<Vec<String>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Table(usize),
    Node(NodeId),
    /// Whoever evaluates an expression over it brings the values.
    Supplied,
}

#[derive(Clone, PartialEq)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
    /// If the key is the least value of something that differs between repairs: its greatest.
    pub greatest: Option<Expr>,
}

impl Occurrence {
    pub fn table(&self) -> Option<usize> {
        if let Source::Table(table) = self.source { Some(table) } else { None }
    }

    pub fn node(&self) -> Option<NodeId> {
        if let Source::Node(node) = self.source { Some(node) } else { None }
    }
}

impl Index<NodeId> for Plan {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node.0]
    }
}

impl IndexMut<NodeId> for Plan {
    fn index_mut(&mut self, node: NodeId) -> &mut Node {
        &mut self.nodes[node.0]
    }
}

impl Plan {
    pub fn type_of(&self, reference: Ref) -> &DataType {
        &self.occurrences[reference.occurrence].types[reference.column]
    }

    /// The types of the root's columns.
    pub fn types(&self) -> &[DataType] {
        &self[self.root].types
    }

    pub fn table_of(&self, occurrence: usize) -> Option<&Declared> {
        Some(&self.tables[self.occurrences[occurrence].table()?])
    }

    pub fn node_of(&self, occurrence: usize) -> Option<NodeId> {
        self.occurrences[occurrence].node()
    }

    /// How many columns a dependent join or a window puts before those of its first input.
    pub fn added_by(&self, node: NodeId) -> usize {
        match &self[node].operator {
            Operator::OuterJoin { join, .. } => self[join.matches].types.len() - usize::from(self.has_bindings),
            Operator::Window(window) | Operator::Pick(window) => window.functions.len(),
            _ => 1,
        }
    }

    pub fn parameters_of(&self, join: &Dependent) -> NodeId {
        self.node_of(join.parameters).expect("parameters are an occurrence of a node")
    }

    /// In a finished plan, the join that supplies some parameters.
    pub fn join_around(&self, parameters: NodeId) -> &Dependent {
        let mut joins = self.nodes[parameters.0..].iter().filter_map(|node| node.operator.dependent());
        joins.find(|join| self.parameters_of(join) == parameters).expect("parameters belong to a join")
    }

    /// The root, or an operator's input.
    pub fn select(&self, node: NodeId) -> &Select {
        let Operator::Conjunction(select) = &self[node].operator else { unreachable!("inputs are conjunctions") };
        select
    }

    pub fn select_mut(&mut self, node: NodeId) -> &mut Select {
        let Operator::Conjunction(select) = &mut self[node].operator else { unreachable!("inputs are conjunctions") };
        select
    }

    pub fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() - 1)
    }

    pub fn add_occurrence(&mut self, occurrence: Occurrence) -> usize {
        self.occurrences.push(occurrence);
        self.occurrences.len() - 1
    }

    /// Adds an occurrence of a node.
    pub fn add_use(&mut self, node: NodeId) -> usize {
        let occurrence = self.add_supplied(self[node].names.clone(), self[node].types.clone());
        self.occurrences[occurrence].source = Source::Node(node);
        occurrence
    }

    pub fn add_supplied(&mut self, columns: Vec<String>, types: Vec<DataType>) -> usize {
        self.add_occurrence(Occurrence { source: Source::Supplied, alias: String::new(), columns, types, terms: None })
    }

    /// Adds a column to an occurrence that is still being bound.
    pub fn add_column(&mut self, occurrence: usize, name: String, data_type: DataType) -> Expr {
        let Occurrence { columns, types, .. } = &mut self.occurrences[occurrence];
        columns.push(name);
        types.push(data_type);
        Ref { occurrence, column: types.len() - 1 }.expr()
    }

    /// Each column of an occurrence.
    pub fn columns_of(&self, occurrence: usize) -> Vec<Expr> {
        (0..self.occurrences[occurrence].types.len()).map(|column| Ref { occurrence, column }.expr()).collect()
    }

    /// The nodes that one reads, directly or through its atoms.
    pub fn children(&self, node: NodeId) -> Vec<NodeId> {
        match &self[node].operator {
            Operator::Conjunction(select) => select.atoms.iter().filter_map(|&atom| self.node_of(atom)).collect(),
            other => other.inputs(),
        }
    }

    /// A node and all that it reads, each after its children.
    pub fn below(&self, top: NodeId) -> Vec<NodeId> {
        let (mut order, mut seen, mut pending) = (Vec::new(), HashSet::new(), vec![(top, false)]);
        while let Some((node, has_children_done)) = pending.pop() {
            if has_children_done {
                order.push(node);
            } else if seen.insert(node) {
                pending.push((node, true));
                pending.extend(self.children(node).into_iter().rev().map(|child| (child, false)));
            }
        }
        order
    }

    /// For each node, whether something above counts its rows. If not, it may give a row once or many times.
    pub fn counted(&self) -> Vec<bool> {
        let mut counted = vec![false; self.nodes.len()];
        for node in self.below(self.root).into_iter().rev() {
            for (position, child) in self.children(node).into_iter().enumerate() {
                counted[child.0] |= match &self[node].operator {
                    Operator::Aggregate(_) | Operator::Window(_) | Operator::Repeat(_) => true,
                    Operator::OuterJoin { join, .. } if position > 0 && join.single.is_some() => true,
                    Operator::Distinct(_) | Operator::Difference(..) | Operator::Pick(_) => false,
                    Operator::SemiJoin { .. } if position > 0 => false,
                    _ => counted[node.0],
                };
            }
        }
        counted
    }

    /// The conjunctions of a finished plan.
    pub fn selects(&self) -> impl Iterator<Item = (NodeId, &Select)> {
        self.nodes.iter().enumerate().filter_map(|(number, node)| match &node.operator {
            Operator::Conjunction(select) => Some((NodeId(number), select)),
            _ => None,
        })
    }

    /// The columns of a table that a finished plan reads, its key among them.
    pub fn columns_read(&self, table: usize) -> BTreeSet<usize> {
        let references = self.selects().flat_map(|(_, select)| select.expressions()).flat_map(Ref::all);
        let own = references.filter(|reference| self.occurrences[reference.occurrence].table() == Some(table));
        own.map(|reference| reference.column).chain(self.tables[table].key().iter().copied()).collect()
    }

    /// Whether it may use text that stands for a value of another type.
    pub fn has_foreign_columns(&self) -> bool {
        self.tables.iter().any(|table| (0..table.columns().len()).any(|column| table.foreign(column).is_some()))
    }

    /// Whether the root has columns that serve only to order the answers.
    pub fn has_unselected_order(&self) -> bool {
        self.types().len() > self.names.len()
    }

    /// Whether the top has a `LIMIT` or an `OFFSET`.
    pub fn is_cut(&self) -> bool {
        self.limit.is_some() || self.offset > 0
    }

    /// Whether it leaves an engine any choice where rows tie.
    pub fn has_choices(&self) -> bool {
        self.nodes.iter().any(|node| match &node.operator {
            Operator::Window(_) | Operator::Pick(_) => true,
            Operator::Aggregate(grouping) => grouping.aggregates.iter().any(|own| own.function.is_choice()),
            _ => false,
        })
    }

    /// A rule with an empty head.
    pub fn is_boolean(&self) -> bool {
        self.names.is_empty()
    }

    /// The columns that shares add: the means, and then the share.
    pub fn share_names(&self) -> Vec<String> {
        let Some(means) = &self.means else { return Vec::new() };
        let named = self.names.iter().zip(means).filter(|own| *own.1).map(|(name, _)| format!("{name}_mean"));
        named.chain(["share".into()]).collect()
    }

    /// The names of the result's columns, in which a measure has two.
    pub fn result_names(&self) -> Vec<String> {
        let all = self.names.iter().zip(&self.measures).flat_map(|(name, is_measure)| match is_measure {
            true => vec![format!("{name}_min"), format!("{name}_max")],
            false => vec![name.clone()],
        });
        names::unique(Vec::from_iter(all).iter().map(String::as_str))
    }
}
