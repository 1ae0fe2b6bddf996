//! A circuit as clauses for CaDiCaL.

use cadical::{Callbacks, Solver};

use super::circuit::Circuit;
use crate::Control;

/// Assuming so many literals is about as much work as the solver does between two polls.
const ASSUMPTIONS_PER_POLL: usize = 16;

struct Deadline {
    control: Control,
    /// How often the solver may still ask. It does so after a fixed number of its own steps.
    polls: Option<usize>,
}

impl Callbacks for Deadline {
    fn terminate(&mut self) -> bool {
        self.polls = self.polls.map(|polls| polls.saturating_sub(1));
        self.polls == Some(0) || self.control.expired()
    }
}

/// A solver whose models are the repairs of a circuit. Local literal `i` is the variable `i + 1`.
pub(crate) struct Encoding<'a> {
    circuit: &'a Circuit,
    solver: Solver<Deadline>,
    variables: i32,
}

pub(crate) fn variable(literal: u32) -> i32 {
    literal as i32 + 1
}

impl<'a> Encoding<'a> {
    /// Unless `exclusive`, a model may keep several facts of a block, which is sound if facts can only do harm.
    pub fn new(circuit: &'a Circuit, control: &Control, exclusive: bool) -> Self {
        let mut solver = Solver::new();
        solver.set_callbacks(Some(Deadline { control: control.clone(), polls: None }));
        let mut encoding = Encoding { circuit, solver, variables: (circuit.facts.len() + circuit.gates.len()) as i32 };
        for block in 0..circuit.blocks() {
            encoding.clause(circuit.options(block).map(variable));
            if exclusive {
                encoding.at_most_one(circuit.options(block).map(variable));
            }
        }
        for (gate, literal) in circuit.gates.iter().zip(circuit.facts.len() as u32..) {
            let some = encoding.disjunction(gate.iter());
            encoding.clause([some, variable(literal)]);
            encoding.clause([-some, -variable(literal)]);
        }
        encoding
    }

    fn deadline(&mut self) -> &mut Deadline {
        self.solver.get_callbacks().expect("the solver was made with them")
    }

    /// Limits the work of all later calls together. Like a count of conflicts, this does not depend on time.
    pub fn allow(&mut self, polls: Option<usize>) {
        self.deadline().polls = polls;
    }

    pub fn clause(&mut self, literals: impl IntoIterator<Item = i32>) {
        self.solver.add_clause(literals);
    }

    pub fn fresh(&mut self) -> i32 {
        self.variables += 1;
        self.variables
    }

    /// The sequential encoding: `earlier` is true once any literal before the current one is.
    fn at_most_one(&mut self, mut literals: impl ExactSizeIterator<Item = i32>) {
        let Some(mut earlier) = literals.next() else { return };
        while let Some(literal) = literals.next() {
            self.clause([-earlier, -literal]);
            if literals.len() > 0 {
                earlier = -self.all_of(&[-earlier, -literal]);
            }
        }
    }

    /// Rules out the repairs in which a witness holds.
    pub fn forbid(&mut self, witness: &[u32]) {
        self.clause(witness.iter().map(|&literal| -variable(literal)));
    }

    /// A literal that is true exactly when all of these are.
    pub fn all_of(&mut self, literals: &[i32]) -> i32 {
        if let [only] = literals {
            return *only;
        }
        let all = self.fresh();
        literals.iter().for_each(|&literal| self.clause([-all, literal]));
        self.clause(literals.iter().map(|literal| -literal).chain([all]));
        all
    }

    /// A literal that is true exactly when one of the witnesses holds.
    pub fn disjunction<'w>(&mut self, witnesses: impl Iterator<Item = &'w [u32]>) -> i32 {
        let fails = witnesses.map(|witness| -self.all_of(&Vec::from_iter(witness.iter().copied().map(variable))));
        let fails: Vec<i32> = fails.collect();
        -self.all_of(&fails)
    }

    /// Whether there is a model with the assumed literals; `None` at the deadline or a limit.
    pub fn solve(&mut self, assumed: &[i32], conflicts: Option<i32>) -> Option<bool> {
        let deadline = self.deadline();
        deadline.polls = deadline.polls.map(|polls| polls.saturating_sub(assumed.len() / ASSUMPTIONS_PER_POLL));
        if deadline.terminate() {
            return None;
        } else if let Some(conflicts) = conflicts {
            self.solver.set_limit("conflicts", conflicts).ok()?;
        }
        self.solver.solve_with(assumed.iter().copied())
    }

    /// Whether an assumed literal took part in the last refutation.
    pub fn failed(&self, literal: i32) -> bool {
        self.solver.failed(literal)
    }

    /// The repair of the last model.
    pub fn choices(&self) -> Vec<u32> {
        let choice = |block| {
            let options = self.circuit.options(block);
            options.clone().find(|&fact| self.solver.value(variable(fact)) == Some(true)).unwrap_or(options.start)
        };
        (0..self.circuit.blocks()).map(choice).collect()
    }
}
