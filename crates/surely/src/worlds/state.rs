//! All that one run of a query knows about its repairs.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use arrow::array::ArrayRef;
use foldhash::HashMap;
use surely_solve::sat::Search;
use surely_solve::share::Chances;
use surely_solve::{Block, Control, Formula, Lineage};
use surely_source::Error;

use super::effort::Effort;
use super::families::Family;
use super::repair::Repair;
use super::sequence::Sequence;
use super::tie::Tie;
use super::trial::Trial;
use super::values::Unknown;

pub(crate) struct Worlds<'a> {
    pub lineage: Lineage,
    pub control: &'a Control,
    pub(super) effort: Effort,
    /// Each with its first unknown.
    families: Vec<(u32, Arc<Family>)>,
    next: u32,
    pub(super) sequences: Vec<Arc<Sequence>>,
    /// The blocks that are no choice of a repair, but stand for something that follows from it.
    pub(super) guesses: BTreeMap<Block, Guess>,
    /// The blocks that break a tie.
    pub ties: BTreeMap<Block, Tie>,
    /// If only one repair is run: that repair, and the ties that it has broken.
    pub trial: Option<Trial>,
    pub broken: Vec<Tie>,
    /// If repairs are to be counted: how likely the facts are.
    pub chances: Option<Chances>,
    /// Whether those are only nearly right for some block.
    pub(super) has_rough_chances: bool,
    pub(super) known: Known,
    /// The errors that have come up in worlds which may be no repairs.
    pub(super) failures: Mutex<Vec<(Occasion, Error)>>,
}

/// Where an operation fails.
pub(super) enum Occasion {
    /// In one world, if its guard holds.
    In(Unknown, Repair),
    /// Wherever a formula holds.
    Under(Formula),
}

#[derive(Clone)]
pub(super) enum Guess {
    /// Each fact says that the unknown has one of the values.
    Value(Unknown, ArrayRef),
    /// The first fact says that one row goes before another if they tie.
    Before(Arc<Sequence>, [usize; 2]),
}

/// The values that an unknown can have, NULL among them, each with the formula under which it has that one.
pub(super) struct Distribution {
    pub values: ArrayRef,
    pub formulas: Vec<Formula>,
}

/// The rows of a partition on a line, on which the earlier ones are to the left.
pub(super) struct Line {
    /// Where each row may lie.
    pub intervals: Vec<[f64; 2]>,
    /// Ascending: the right ends of the rows that every repair has, and the left ends of all.
    pub sure_ends: Vec<f64>,
    pub starts: Vec<f64>,
}

/// What has been worked out already.
#[derive(Default)]
pub(super) struct Known {
    pub distributions: HashMap<Unknown, Arc<Distribution>>,
    pub presence: HashMap<Unknown, Formula>,
    /// The number of local repairs.
    pub repairs: HashMap<Unknown, u64>,
    /// By whether they are tight.
    pub hulls: HashMap<(Unknown, bool), [f64; 2]>,
    pub leanings: HashMap<Unknown, Arc<[Repair; 2]>>,
    /// For a rank among open keys, the count that it is. `None` if that would take too many comparisons.
    pub counts: HashMap<Unknown, Option<Unknown>>,
    /// By sequence and two rows: when the first is ahead of the second by the keys; and the guess on which wins a tie.
    pub ahead: HashMap<[usize; 3], Formula>,
    pub before: HashMap<[usize; 3], [Formula; 2]>,
    /// By sequence and first row of a partition.
    pub lines: HashMap<[usize; 2], Arc<Line>>,
    /// By sequence and first row, the block of a tie's orders.
    pub orders: HashMap<[usize; 2], Block>,
    pub steps: u64,
    pub guessed_values: usize,
}

impl<'a> Worlds<'a> {
    pub fn new(lineage: Lineage, effort: Effort, control: &'a Control) -> Worlds<'a> {
        let (families, guesses, ties, known, failures) = Default::default();
        let (sequences, chances, has_rough_chances) = Default::default();
        Worlds {
            lineage,
            control,
            effort,
            families,
            next: 1,
            sequences,
            guesses,
            ties,
            trial: None,
            broken: Vec::new(),
            chances,
            has_rough_chances,
            known,
            failures,
        }
    }

    pub fn search(&self) -> Search<'_> {
        Search::new(&self.lineage, self.control)
    }

    /// Adds a family of so many unknowns, and gives the way from a member's number to the unknown.
    pub(super) fn add(&mut self, family: Family, count: usize) -> impl Fn(usize) -> Unknown + use<> {
        let first = self.next;
        if count > 0 {
            self.families.push((first, Arc::new(family)));
        }
        self.next = u32::try_from(count).ok().and_then(|count| first.checked_add(count)).expect("memory ends first");
        move |member| Unknown(first + member as u32)
    }

    /// An unknown's family, and its number there.
    #[inline]
    pub(super) fn member(&self, unknown: Unknown) -> (&Arc<Family>, usize) {
        let (first, family) = &self.families[self.families.partition_point(|own| own.0 <= unknown.0) - 1];
        (family, (unknown.0 - first) as usize)
    }

    /// The same, for a caller that goes on to change the worlds.
    pub(super) fn owned(&self, unknown: Unknown) -> (Arc<Family>, usize) {
        let (family, member) = self.member(unknown);
        (family.clone(), member)
    }

    /// Adds a block, and gives the formula for each of its facts.
    pub(super) fn add_block(&mut self, size: usize) -> (Block, Vec<Formula>) {
        let first = self.lineage.blocks.add(size);
        let block = self.lineage.blocks.of(first);
        (block, self.lineage.blocks.facts(block).map(|fact| self.lineage.add([[fact.into()]])).collect())
    }

    /// Adds the block with a fact for each of a tie's orders.
    pub(super) fn add_tie(&mut self, tie: Tie) -> Block {
        let first = self.lineage.blocks.add(tie.orders.len());
        self.ties.insert(self.lineage.blocks.of(first), tie);
        self.lineage.blocks.of(first)
    }

    /// The same for a tie of which a repair has only some rows, and takes the fact's number modulo theirs. For each to
    /// be as likely as the others, the number of facts must be a multiple of any such number.
    pub(super) fn add_tie_of_some(&mut self, mut tie: Tie) -> Block {
        const MULTIPLES: [usize; 11] = [1, 1, 2, 6, 12, 60, 60, 420, 840, 2520, 2520];
        if self.chances.is_some() {
            let facts = MULTIPLES.get(tie.orders.len()).copied();
            self.has_rough_chances |= facts.is_none();
            let facts = facts.unwrap_or(tie.orders.len().max(2520));
            tie.orders = Arc::new(tie.orders.iter().cycle().take(facts).cloned().collect());
        }
        self.add_tie(tie)
    }

    #[inline]
    pub fn holds(&self, formula: Formula, repair: &Repair) -> bool {
        let blocks = &self.lineage.blocks;
        formula == Formula::TRUE || self.lineage.holds(formula, &|fact| repair.choice(blocks.of(fact), blocks) == fact)
    }
}
