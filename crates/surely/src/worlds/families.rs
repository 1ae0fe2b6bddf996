//! The kinds of unknowns. One operator makes a whole family at a time, so that they can be evaluated together.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::DataType;
use surely_plan::plan::{Aggregate, WindowFunction};
use surely_plan::program::Program;
use surely_solve::{Block, Formula};

use super::sequence::Sequence;
use super::shape::Shape;
use super::values::{Unknown, Values};
use super::weighted::Weighted;

pub(super) struct Family {
    pub data_type: DataType,
    /// For an aggregate, the formula under which each member's group exists.
    pub exists: Option<Arc<Vec<Formula>>>,
    pub kind: Kind,
}

pub(super) enum Kind {
    Weighted(Weighted),
    Gathered(Gathered),
    Computed(Computed),
    Ordered(Ordered),
}

/// Each member is an aggregate of those rows of a span that the repair has, in any order.
pub(super) struct Gathered {
    /// Without one, no repair has two of the rows, and the value is that of the one that it has.
    pub aggregate: Option<Aggregate>,
    pub formulas: Arc<Vec<Formula>>,
    pub arguments: Vec<Values>,
    pub spans: Vec<Range<usize>>,
    /// For `MODE`: the block that chooses among equally frequent values.
    pub choices: Vec<Option<Block>>,
}

/// Each member is one operation on a row of the arguments.
pub(super) struct Computed {
    pub program: Program,
    pub shape: Shape,
    pub arguments: Vec<Values>,
    /// The formula under which the operation is reached. Elsewhere it may fail.
    pub guards: Vec<Formula>,
    /// Whether nothing reads the value elsewhere.
    pub is_guarded: bool,
}

/// Each member is a window function at one row, and depends on the order of the rows around it.
pub(super) struct Ordered {
    pub sequence: Arc<Sequence>,
    pub function: WindowFunction,
    pub members: Vec<Member>,
    /// At each row of the sequence: the least and the greatest value that the order of tied rows can give it.
    pub envelope: Option<[Values; 2]>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Member {
    /// `None` if its frame is all of `near`.
    pub row: Option<usize>,
    /// The rows that it may depend on, and those among which their order may matter.
    pub near: Range<usize>,
    pub tied: Range<usize>,
    pub has_envelope: bool,
    /// For an `Nth`: whether it is known to be NULL in no repair.
    pub is_total: bool,
}

impl Family {
    /// Whether its members are variances or standard deviations.
    pub fn is_spread(&self) -> bool {
        let Kind::Gathered(Gathered { aggregate: Some(aggregate), .. }) = &self.kind else { return false };
        aggregate.function.spread().is_some()
    }
}

impl Member {
    /// Its row of the envelope.
    pub fn anchor(&self) -> usize {
        self.row.unwrap_or(self.near.start)
    }
}

impl Computed {
    /// A member's open arguments, each with its position.
    pub fn open(&self, member: usize) -> Vec<(usize, Unknown)> {
        self.arguments.iter().enumerate().filter_map(|(position, own)| Some((position, own.unknown(member)?))).collect()
    }

    /// A member's only open argument, if it rises or falls with that.
    pub fn monotone_argument(&self, member: usize) -> Option<Unknown> {
        let [(position, inner)] = self.open(member)[..] else { return None };
        self.shape.is_monotone_in(position).then_some(inner)
    }
}

impl Ordered {
    /// The columns of the sequence that the function reads, the argument first.
    pub fn columns(&self) -> Vec<usize> {
        self.function.clone().columns_mut().into_iter().map(|column| *column).collect()
    }

    /// Whether it counts rows ahead of one whose place in the order is itself open.
    pub fn is_open_rank(&self, member: usize) -> bool {
        matches!(self.function, WindowFunction::Rank | WindowFunction::RowNumber)
            && self.sequence.is_unsorted(self.members[member].near.start)
    }
}
