//! For each answer, the condition on a repair under which the query returns it.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use crate::columns::{Bits, Codes, Lists};
use crate::{Block, Blocks, Fact};

/// A disjunction of witnesses, held by a [`Lineage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Formula(pub(crate) u32);

impl Formula {
    /// No witness at all.
    pub const FALSE: Formula = Formula(0);
    /// A witness that needs nothing.
    pub const TRUE: Formula = Formula(1);
}

/// One thing that a witness needs: a fact that the repair keeps, or a formula that it does not satisfy.
///
/// Facts sort before formulas. Zero, the clean fact, is no need at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal(pub u32);

const ABSENT: u32 = 1 << 31;

/// Marks the need for a formula to be true. Only a row of a table has such a literal: no witness keeps one.
const HOLDS: u32 = 3 << 30;

/// A conjunction of formulas is multiplied out into at most so many witnesses. Beyond that, it needs the formulas'
/// negations to be absent, which takes no room but is harder on the search.
const MOST_MULTIPLIED: usize = 64;

impl Literal {
    /// The need for a formula to be false.
    pub fn absent(formula: Formula) -> Literal {
        if formula == Formula::FALSE { Fact::CLEAN.into() } else { Literal(ABSENT | formula.0) }
    }

    /// The formula that must be true, if that is the need.
    fn held(self) -> Option<Formula> {
        (self.0 & HOLDS == HOLDS).then_some(Formula(self.0 & !HOLDS))
    }

    /// In a witness: the fact that is needed, or else the formula that must be false.
    #[inline]
    pub fn fact(self) -> Result<Fact, Formula> {
        if self.0 & ABSENT == 0 { Ok(Fact(self.0)) } else { Err(Formula(self.0 & !ABSENT)) }
    }
}

impl From<Fact> for Literal {
    fn from(fact: Fact) -> Literal {
        Literal(fact.0)
    }
}

/// The needs of one embedding of the query, ascending, with at most one fact of any block.
pub type Witness<'a> = &'a [Literal];

/// Formulas over the facts of some blocks. A formula refers only to earlier ones.
#[derive(Clone, Debug)]
pub struct Lineage {
    /// The blocks that a repair chooses from.
    pub blocks: Blocks,
    witnesses: Lists<Literal>,
    /// Each formula's first witness, and then the number of witnesses.
    starts: Vec<u32>,
    negations: HashMap<Formula, Formula>,
}

/// Room that is used again for one formula after another.
#[derive(Default)]
struct Scratch {
    literals: Vec<Literal>,
    witnesses: Lists<Literal>,
}

impl Lineage {
    /// Holds only the two constants.
    pub fn new(blocks: Blocks) -> Lineage {
        Lineage { blocks, witnesses: Lists::from_iter([[]]), starts: vec![0, 0, 1], negations: HashMap::new() }
    }

    /// The number of formulas.
    pub(crate) fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// A formula's witnesses.
    pub fn witnesses(&self, formula: Formula) -> impl ExactSizeIterator<Item = Witness<'_>> + Clone {
        let formula = formula.0 as usize;
        (self.starts[formula] as usize..self.starts[formula + 1] as usize).map(|witness| &self.witnesses[witness])
    }

    /// Puts literals in the form of a witness. False if no repair can meet them.
    fn normalise(&self, literals: &mut Vec<Literal>) -> bool {
        literals.retain(|literal| literal.0 != 0);
        literals.sort_unstable();
        literals.dedup();
        let block = |literal: &Literal| literal.fact().ok().map(|fact| self.blocks.of(fact));
        !literals.contains(&Literal::absent(Formula::TRUE))
            && literals.windows(2).all(|pair| block(&pair[0]).is_none() || block(&pair[0]) != block(&pair[1]))
    }

    /// Adds the disjunction of some conjunctions.
    pub fn add<W: IntoIterator<Item = Literal>>(&mut self, witnesses: impl IntoIterator<Item = W>) -> Formula {
        self.add_with(witnesses, &mut Scratch::default())
    }

    fn add_with<W: IntoIterator<Item = Literal>>(
        &mut self,
        conjunctions: impl IntoIterator<Item = W>,
        Scratch { literals, witnesses }: &mut Scratch,
    ) -> Formula {
        witnesses.truncate(0);
        let mut conjunctions = conjunctions.into_iter().peekable();
        while let Some(conjunction) = conjunctions.next() {
            literals.clear();
            literals.extend(conjunction.into_iter().filter(|literal| literal.0 != 0));
            match literals[..] {
                [] => return Formula::TRUE,
                [only]
                    if let Some(formula) =
                        only.held().filter(|_| witnesses.is_empty() && conjunctions.peek().is_none()) =>
                {
                    return formula;
                }
                _ => self.multiply_out(literals, witnesses),
            }
        }
        if witnesses.is_empty() {
            return Formula::FALSE;
        } else if self.covers_a_block(witnesses, literals) {
            return Formula::TRUE;
        }
        self.push(witnesses.iter().map(|witness| witness.iter().copied()))
    }

    /// Adds a formula that is not constant, from witnesses that are in their proper form.
    fn push<W: IntoIterator<Item = Literal>>(&mut self, witnesses: impl IntoIterator<Item = W>) -> Formula {
        witnesses.into_iter().for_each(|witness| self.witnesses.push(witness));
        self.starts.push(self.witnesses.len() as u32);
        Formula(self.count() as u32 - 1)
    }

    /// Appends the witnesses of a conjunction.
    fn multiply_out(&mut self, literals: &mut Vec<Literal>, witnesses: &mut Lists<Literal>) {
        let (mut factors, mut product) = (Vec::new(), 1);
        for position in 0..literals.len() {
            let Some(formula) = literals[position].held() else { continue };
            literals[position] = Fact::CLEAN.into();
            let count = self.witnesses(formula).len();
            match count {
                1 => literals.extend(self.witnesses(formula).flatten()),
                _ if product * count <= MOST_MULTIPLIED => {
                    factors.push(formula);
                    product *= count;
                }
                _ => literals[position] = Literal::absent(self.not(formula)),
            }
        }
        if factors.is_empty() {
            if self.normalise(literals) {
                witnesses.push(literals.iter().copied());
            }
            return;
        }
        for mut choice in 0..product {
            let mut witness = literals.clone();
            for &factor in &factors {
                let mut options = self.witnesses(factor);
                let count = options.len();
                witness.extend(options.nth(choice % count).into_iter().flatten());
                choice /= count;
            }
            if self.normalise(&mut witness) {
                witnesses.push(witness);
            }
        }
    }

    /// Whether each fact of some block is a witness by itself.
    fn covers_a_block(&self, witnesses: &Lists<Literal>, facts: &mut Vec<Literal>) -> bool {
        facts.clear();
        facts.extend(witnesses.iter().filter(|witness| witness.len() == 1 && witness[0].fact().is_ok()).flatten());
        facts.sort_unstable();
        facts.dedup();
        let block = |fact: &Literal| self.blocks.of(Fact(fact.0));
        facts.chunk_by(|a, b| block(a) == block(b)).any(|rivals| rivals.len() == self.blocks.size(block(&rivals[0])))
    }

    /// The need for a formula to be true.
    pub fn literal(&self, formula: Formula) -> Literal {
        let mut witnesses = self.witnesses(formula);
        match (witnesses.len(), witnesses.next()) {
            (0, _) => Literal::absent(Formula::TRUE),
            (1, Some([])) => Fact::CLEAN.into(),
            (1, Some([only])) => *only,
            _ => Literal(HOLDS | formula.0),
        }
    }

    /// The one fact that a formula needs, if that is all.
    #[inline]
    pub(crate) fn as_fact(&self, formula: Formula) -> Option<Fact> {
        let literal = self.literal(formula);
        literal.fact().ok().filter(|&fact| fact != Fact::CLEAN)
    }

    /// Adds the negation of a formula.
    pub fn not(&mut self, formula: Formula) -> Formula {
        if formula <= Formula::TRUE {
            return Formula(1 - formula.0);
        }
        if let Some(&known) = self.negations.get(&formula) {
            return known;
        }
        let negation = self.add([[Literal::absent(formula)]]);
        self.negations.extend([(formula, negation), (negation, formula)]);
        negation
    }

    /// Adds one formula for each of `count` groups. Each row of `literals` is a witness for the group in `groups`.
    pub fn add_groups(&mut self, groups: &[u32], count: usize, literals: &[Codes]) -> Vec<Formula> {
        let mut formulas = vec![Formula::FALSE; count];
        let open = needy(groups.len(), literals);
        for row in (0..groups.len()).filter(|&row| !open.has(row)) {
            formulas[groups[row] as usize] = Formula::TRUE;
        }
        let mut open = open.rows();
        open.retain(|&row| formulas[groups[row as usize] as usize] == Formula::FALSE);
        let rows = Lists::group(count, open.iter().map(|&row| (groups[row as usize], row)));
        let mut scratch = Scratch::default();
        for (formula, rows) in formulas.iter_mut().zip(rows.iter()).filter(|(_, rows)| !rows.is_empty()) {
            let witnesses = rows.iter().map(|&row| literals.iter().map(move |column| Literal(column[row as usize])));
            *formula = self.add_with(witnesses, &mut scratch);
        }
        formulas
    }

    /// Adds one formula for each of the `rows` rows of `literals`, with that row as its only witness.
    pub fn add_rows(&mut self, rows: usize, literals: &[Codes]) -> Vec<Formula> {
        let mut formulas = vec![Formula::TRUE; rows];
        self.add_needy_rows(rows, literals).for_each(|(row, formula)| formulas[row as usize] = formula);
        formulas
    }

    /// The same, but it gives only the rows that have a literal, in order.
    pub fn add_needy_rows(&mut self, rows: usize, literals: &[Codes]) -> impl ExactSizeIterator<Item = (u32, Formula)> {
        let mut scratch = Scratch::default();
        needy(rows, literals).rows().into_iter().map(move |row| {
            let own = literals.iter().map(|column| Literal(column.at(row as usize))).filter(|own| own.0 != 0);
            let mut facts = own.clone().map(Literal::fact);
            match (facts.next(), facts.next()) {
                (Some(Ok(fact)), None) if self.blocks.size(self.blocks.of(fact)) > 1 => {
                    (row, self.push([[fact.into()]]))
                }
                _ => (row, self.add_with([own], &mut scratch)),
            }
        })
    }

    /// Adds the disjunction of some formulas.
    pub fn add_any(&mut self, formulas: &[Formula]) -> Formula {
        if let [only] = formulas {
            return *only;
        }
        let witnesses: Lists<Literal> =
            formulas.iter().flat_map(|&f| self.witnesses(f)).map(|w| w.iter().copied()).collect();
        self.add(witnesses.iter().map(|witness| witness.iter().copied()))
    }

    /// Adds the conjunction of some formulas.
    pub fn all(&mut self, formulas: &[Formula]) -> Formula {
        let mut open = formulas.iter().copied().filter(|&formula| formula != Formula::TRUE);
        match open.next() {
            None => Formula::TRUE,
            Some(first) if open.all(|other| other == first) => first,
            _ if formulas.contains(&Formula::FALSE) || self.has_opposites(formulas) => Formula::FALSE,
            _ => self.add([Vec::from_iter(formulas.iter().map(|&formula| self.literal(formula)))]),
        }
    }

    /// Adds the disjunction of some formulas. Unlike `add_any`, it does not copy the witnesses of a large one.
    pub fn any(&mut self, formulas: &[Formula]) -> Formula {
        let mut open = formulas.iter().copied().filter(|&formula| formula != Formula::FALSE);
        match open.next() {
            None => Formula::FALSE,
            Some(first) if open.all(|other| other == first) => first,
            _ if formulas.contains(&Formula::TRUE) || self.has_opposites(formulas) => Formula::TRUE,
            _ => self.add(Vec::from_iter(formulas.iter().map(|&formula| [self.literal(formula)]))),
        }
    }

    fn has_opposites(&self, formulas: &[Formula]) -> bool {
        matches!(*formulas, [a, b] if self.literal(a) == Literal::absent(b) || self.literal(b) == Literal::absent(a))
    }

    /// Whether it is plain that no repair satisfies two of some formulas.
    pub fn are_exclusive(&self, formulas: &[Formula]) -> bool {
        if formulas.len() < 2 || formulas.contains(&Formula::TRUE) {
            return formulas.len() < 2;
        }
        let fact = |&formula: &Formula| Some(self.literal(formula)).filter(|own| own.0 & ABSENT == 0 && own.0 != 0);
        if let Some(mut facts) = formulas.iter().map(fact).collect::<Option<Vec<Literal>>>() {
            facts.sort_unstable();
            return facts
                .windows(2)
                .all(|own| own[0] != own[1] && self.blocks.of(Fact(own[0].0)) == self.blocks.of(Fact(own[1].0)));
        }
        let excludes = |a: Formula, b: Formula| {
            self.has_opposites(&[a, b])
                || self.witnesses(a).all(|a| self.witnesses(b).all(|b| !self.normalise(&mut [a, b].concat())))
        };
        formulas.iter().map(|&formula| self.witnesses(formula).len()).sum::<usize>() <= MOST_MULTIPLIED
            && formulas.iter().enumerate().all(|(place, &a)| formulas[..place].iter().all(|&b| excludes(a, b)))
    }

    /// The blocks that a formula depends on, ascending.
    pub fn blocks_of(&self, formula: Formula) -> Vec<Block> {
        let (mut blocks, mut seen, mut pending) = (Vec::new(), HashSet::new(), vec![formula]);
        while let Some(formula) = pending.pop() {
            for literal in self.witnesses(formula).flatten() {
                match literal.fact() {
                    Ok(fact) => blocks.push(self.blocks.of(fact)),
                    Err(inner) => pending.extend(seen.insert(inner).then_some(inner)),
                }
            }
        }
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    /// Whether one formula holds in the repair that keeps the facts which `kept` accepts.
    pub fn holds(&self, formula: Formula, kept: &impl Fn(Fact) -> bool) -> bool {
        self.holds_given(formula, kept, &mut BTreeMap::new())
    }

    fn holds_given(&self, formula: Formula, kept: &impl Fn(Fact) -> bool, known: &mut BTreeMap<Formula, bool>) -> bool {
        let mut is_met = |literal: &Literal| match literal.fact() {
            Ok(fact) => kept(fact),
            Err(inner) => !known.get(&inner).copied().unwrap_or_else(|| {
                let holds = self.holds_given(inner, kept, known);
                known.insert(inner, holds);
                holds
            }),
        };
        self.witnesses(formula).any(|witness| witness.iter().all(&mut is_met))
    }

    /// The formulas that hold in the repair that keeps the facts which `kept` accepts.
    pub fn evaluate(&self, kept: &dyn Fn(Fact) -> bool) -> impl Fn(Formula) -> bool + use<> {
        let mut holding = Bits::none(self.count());
        for formula in 0..self.count() {
            let met = |literal: &Literal| literal.fact().map_or_else(|inner| !holding.has(inner.0 as usize), kept);
            if self.witnesses(Formula(formula as u32)).any(|witness| witness.iter().all(met)) {
                holding.insert(formula);
            }
        }
        move |formula| holding.has(formula.0 as usize)
    }

    /// The formulas that some witness needs to be false.
    pub(crate) fn negated(&self) -> Bits {
        let mut negated = Bits::none(self.count());
        for formula in self.witnesses.items().iter().filter_map(|literal| literal.fact().err()) {
            negated.insert(formula.0 as usize);
        }
        negated
    }
}

/// The rows with a literal that is not zero.
pub(crate) fn needy<'a>(rows: usize, literals: impl IntoIterator<Item = &'a Codes>) -> Bits {
    let mut needy = Bits::none(rows);
    for column in literals.into_iter().filter(|column| column.bound() > 1) {
        needy.combine(&column.rows_where(|literal| literal != 0), |a, b| a | b);
    }
    needy
}
