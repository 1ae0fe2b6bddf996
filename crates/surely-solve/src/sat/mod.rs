//! The SAT method: search for a repair that avoids every witness of an answer, or for one that has one.

pub(crate) mod circuit;
pub(crate) mod encoding;
mod outcome;
mod propagate;
mod tiny;

use rayon::prelude::*;

use crate::columns::Lists;
use crate::{Block, Control, Fact, Formula, Lineage, Literal, Result, Witness};
use circuit::Circuit;
use encoding::Encoding;
pub use outcome::Outcome;

/// What is known of an answer. `None` means that it was not asked, or that time ran out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Whether it holds in every repair.
    pub certain: Option<bool>,
    /// Whether it holds in some repair.
    pub possible: Option<bool>,
}

/// Which parts of a [`Status`] are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// Only `certain`.
    Certain,
    /// Only `possible`.
    Possible,
    /// Both.
    Both,
}

/// The solver's conflicts in a search's first turn.
const FIRST_TURN: i32 = 2_000;

/// The solver's conflicts in each round. Easy answers go first, so that a deadline finds them decided.
const ROUNDS: [Option<i32>; 3] = [Some(FIRST_TURN), Some(50_000), None];

/// Components with at most this many repairs are simply tried out.
const FEW_REPAIRS: u64 = 256;

/// Each formula's status, as far as the question and the deadline go.
pub fn decide(lineage: &Lineage, formulas: &[Formula], question: Question, control: &Control) -> Result<Vec<Status>> {
    let mut statuses = from_samples(lineage, formulas);
    let asks_certain = |status: &Status| question != Question::Possible && status.certain.is_none();
    let asks_possible = |status: &Status| question != Question::Certain && status.possible.is_none();
    let is_open = |status: &Status| asks_certain(status) || asks_possible(status);
    let tally = control.open(statuses.len(), (0..statuses.len()).filter(|&answer| is_open(&statuses[answer])));
    for conflicts in ROUNDS {
        let search = Search { lineage, control, conflicts };
        let open = Vec::from_iter(statuses.iter_mut().enumerate().filter(|(_, status)| is_open(status)));
        control.begin("deciding answers", open.len());
        open.into_par_iter().for_each(|(answer, status)| {
            if control.check().is_err() {
                return;
            }
            let witnesses: Vec<Witness> = lineage.witnesses(formulas[answer]).collect();
            if asks_certain(status) {
                status.certain = search.avoid(&witnesses).exists().map(|avoidable| !avoidable);
            }
            if asks_possible(status) {
                status.possible = search.reach(&witnesses).exists();
            }
            if !is_open(status) {
                tally.close(answer);
            }
            control.advance();
        });
    }
    control.check_cancelled()?;
    Ok(statuses)
}

/// What a few fixed repairs show. That settles one half of the question for every answer, and often both.
fn from_samples(lineage: &Lineage, formulas: &[Formula]) -> Vec<Status> {
    let blocks = &lineage.blocks;
    // The repair that keeps the facts which negation minds least tends to have the most answers.
    let mut minded = vec![0u32; blocks.fact_count()];
    for formula in lineage.negated().iter() {
        let literals = lineage.witnesses(Formula(formula as u32)).flatten();
        literals.filter_map(|literal| literal.fact().ok()).for_each(|fact| minded[fact.0 as usize] += 1);
    }
    let choices: [&(dyn Fn(Block) -> Option<Fact> + Sync); 3] =
        [&|block| blocks.facts(block).next(), &|block| blocks.facts(block).next_back(), &|block| {
            blocks.facts(block).min_by_key(|fact| minded[fact.0 as usize])
        }];
    let samples = choices.par_iter().map(|choose| {
        let kept: Vec<Option<Fact>> = (0..blocks.count() as u32).map(|block| choose(Block(block))).collect();
        let holds = lineage.evaluate(&|fact| kept[blocks.of(fact).0 as usize] == Some(fact));
        formulas.iter().map(|&formula| holds(formula)).collect()
    });
    let samples: Vec<Vec<bool>> = samples.collect();
    let needs_only_facts = |witness: Witness| witness.iter().all(|literal| literal.fact().is_ok());
    let status = |(i, &formula): (usize, &Formula)| match formula {
        Formula::TRUE | Formula::FALSE => Status { certain: Some(samples[0][i]), possible: Some(samples[0][i]) },
        _ => Status {
            certain: samples.iter().any(|holds| !holds[i]).then_some(false),
            possible: (samples.iter().any(|holds| holds[i]) || lineage.witnesses(formula).any(needs_only_facts))
                .then_some(true),
        },
    };
    formulas.iter().enumerate().map(status).collect()
}

/// Searches among the repairs of a lineage.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// What the witnesses refer to.
    pub lineage: &'a Lineage,
    /// The deadline.
    pub control: &'a Control,
    conflicts: Option<i32>,
}

impl<'a> Search<'a> {
    /// A search that only the deadline limits.
    pub fn new(lineage: &'a Lineage, control: &'a Control) -> Self {
        Search { lineage, control, conflicts: None }
    }

    /// The same search, with the effort of one turn. Each turn has four times that of the one before, and a late one
    /// has no limit. Whoever has many searches gives each its turn before any gets the next.
    pub fn in_turn(self, turn: u32) -> Self {
        Search { conflicts: 4i32.checked_pow(turn).and_then(|factor| factor.checked_mul(FIRST_TURN)), ..self }
    }

    /// The effort, in conflicts of the solver, if it is limited.
    pub(crate) fn conflicts(&self) -> Option<i32> {
        self.conflicts
    }

    pub(crate) fn is_first_turn(&self) -> bool {
        self.conflicts == Some(FIRST_TURN)
    }

    /// A repair in which none of the witnesses holds.
    pub fn avoid(&self, witnesses: &[Witness]) -> Outcome {
        if witnesses.iter().any(|witness| witness.is_empty()) {
            return Outcome::Impossible;
        }
        let mut circuit = Circuit::new(self.lineage, witnesses);
        if let Some(outcome) = tiny::avoid(&circuit) {
            return outcome;
        }
        let mut kept = Vec::new();
        let remaining: Lists<Literal>;
        let mut witnesses = witnesses.to_vec();
        if circuit.gates.is_empty() {
            let Some(simplified) = propagate::simplify(&circuit) else { return Outcome::Impossible };
            (kept, remaining) = simplified;
            witnesses = remaining.iter().collect();
            circuit = Circuit::new(self.lineage, &witnesses);
        }
        let components = circuit.components();
        let solve = |component: usize| {
            let members: Vec<Witness> = components[component].iter().map(|&w| witnesses[w as usize]).collect();
            let circuit = Circuit::new(self.lineage, &members);
            match tiny::avoid(&circuit).unwrap_or_else(|| self.solve(&circuit, members.len())) {
                Outcome::Impossible => None,
                outcome => Some(outcome),
            }
        };
        // The answer is certain as soon as one component is.
        let Some(outcomes) = (0..components.len()).into_par_iter().map(solve).collect::<Option<Vec<_>>>() else {
            return Outcome::Impossible;
        };
        for outcome in outcomes {
            match outcome {
                Outcome::Found(facts) => kept.extend(facts),
                other => return other,
            }
        }
        Outcome::Found(kept)
    }

    /// A repair in which one of the witnesses holds.
    pub fn reach(&self, witnesses: &[Witness]) -> Outcome {
        let facts = |witness: &Witness| witness.iter().map(|literal| literal.fact().ok()).collect::<Option<Vec<_>>>();
        match witnesses.iter().filter_map(facts).min_by_key(Vec::len) {
            Some(facts) => Outcome::Found(facts),
            None => self.solve(&Circuit::new(self.lineage, witnesses), 0).unless(witnesses.is_empty()),
        }
    }

    /// A repair in which none of `avoided` holds, and one of `reached` does.
    pub fn avoid_and_reach(&self, avoided: &[Witness], reached: &[Witness]) -> Outcome {
        if reached.iter().any(|witness| witness.is_empty()) {
            return self.avoid(avoided);
        }
        let circuit = Circuit::new(self.lineage, &[avoided, reached].concat());
        self.solve(&circuit, avoided.len()).unless(reached.is_empty())
    }

    /// A repair in which the first `avoided` roots fail and, if there are more, one of those holds.
    fn solve(&self, circuit: &Circuit, avoided: usize) -> Outcome {
        if circuit.repairs() <= FEW_REPAIRS {
            let found = circuit.find_repair(|truth| {
                let mut holding = circuit.roots.iter().map(|root| circuit::holds(root, truth));
                !holding.by_ref().take(avoided).any(|holds| holds) && (holding.len() == 0 || holding.any(|holds| holds))
            });
            return found.map_or(Outcome::Impossible, |choices| Outcome::Found(circuit.facts_of(&choices)));
        }
        if self.control.expired() {
            return Outcome::Undecided;
        }
        let only_avoids = avoided == circuit.roots.len();
        let mut encoding = Encoding::new(circuit, self.control, !(only_avoids && circuit.gates.is_empty()));
        circuit.roots.iter().take(avoided).for_each(|root| encoding.forbid(root));
        if !only_avoids {
            let some = encoding.disjunction(circuit.roots.iter().skip(avoided));
            encoding.clause([some]);
        }
        match encoding.solve(&[], self.conflicts) {
            Some(true) => Outcome::Found(circuit.facts_of(&encoding.choices())),
            Some(false) => Outcome::Impossible,
            None => Outcome::Undecided,
        }
    }
}
