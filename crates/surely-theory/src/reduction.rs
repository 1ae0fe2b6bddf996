//! The paper's lower bounds, as functions from a hard problem to the facts of a database.

use std::collections::{BTreeSet, HashMap};

use crate::{AtomId, AttackGraph, Class, Query, Var};

/// For each atom, its facts. A fact is a valuation: a number for each variable of the query.
pub type Facts = Vec<Vec<Vec<usize>>>;

/// A formula in conjunctive normal form, with literals as in DIMACS.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formula {
    /// Each clause's literals.
    pub clauses: Vec<Vec<i32>>,
}

/// An undirected forest of two trees, each with an edge, and two of its vertices.
#[derive(Clone, Debug)]
pub struct Forest {
    /// The edges.
    pub edges: Vec<(usize, usize)>,
    /// The vertices that are asked about.
    pub ends: (usize, usize),
    /// Whether a path joins them.
    pub connected: bool,
}

impl Formula {
    /// A random formula with three literals a clause, at the ratio where such formulas are hardest.
    pub fn random(variables: usize, seed: u64) -> Formula {
        let mut random = fastrand::Rng::with_seed(seed);
        let variables = i32::try_from(variables.max(3)).unwrap_or(i32::MAX);
        let mut clause = || {
            let mut chosen = BTreeSet::new();
            while chosen.len() < 3 {
                chosen.insert(random.i32(1..=variables));
            }
            chosen.into_iter().map(|variable| if random.bool() { variable } else { -variable }).collect()
        };
        Formula { clauses: (0..i64::from(variables) * 426 / 100).map(|_| clause()).collect() }
    }

    /// Reads DIMACS CNF. The error names the line.
    pub fn parse(text: &str) -> Result<Formula, String> {
        let mut clauses = Vec::new();
        let mut open = Vec::new();
        let mut declared: Option<(u32, usize)> = None;
        for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1usize..) {
            let words: Vec<&str> = line.split_whitespace().collect();
            match words[..] {
                [] => {}
                [first, ..] if first.starts_with('c') => {}
                // The SATLIB files end with this mark.
                ["%"] => break,
                ["p", "cnf", variables, count] if declared.is_none() => {
                    let header = variables.parse().ok().zip(count.parse().ok());
                    declared = Some(header.ok_or(format!("line {number}: expected `p cnf VARIABLES CLAUSES`"))?);
                }
                _ => {
                    let (limit, _) = declared.ok_or(format!("line {number}: expected `p cnf VARIABLES CLAUSES`"))?;
                    for word in words {
                        match word.parse::<i32>() {
                            Ok(0) => clauses.push(std::mem::take(&mut open)),
                            Ok(literal) if literal.unsigned_abs() <= limit => open.push(literal),
                            _ => return Err(format!("line {number}: {word:?} is not a literal of {limit} variables")),
                        }
                    }
                }
            }
        }
        clauses.extend((!open.is_empty()).then_some(open));
        match declared {
            None => Err("no `p cnf VARIABLES CLAUSES` line".into()),
            Some((_, count)) if count != clauses.len() => {
                Err(format!("the header declares {count} clauses, but there are {}", clauses.len()))
            }
            Some(_) => Ok(Formula { clauses }),
        }
    }
}

impl Forest {
    /// Two random trees on `vertices` vertices (at least four), the even ones and the odd ones.
    pub fn random(vertices: usize, seed: u64) -> Forest {
        let mut random = fastrand::Rng::with_seed(seed);
        let vertices = vertices.max(4) as u64;
        let edges = (2..vertices).map(|v| (v as usize, (random.u64(..v / 2) * 2 + v % 2) as usize)).collect();
        let ends = (random.u64(..vertices) as usize, random.u64(..vertices) as usize);
        Forest { edges, ends, connected: ends.0 % 2 == ends.1 % 2 }
    }
}

/// A database on which a query with a cyclic attack graph is certain exactly when the forest's ends are connected.
pub fn from_forest(query: &Query, forest: &Forest) -> Option<Facts> {
    let graph = AttackGraph::of(query);
    let (f, g) = graph.deciding_cycle()?;
    let (of_f, of_g) = (graph.closure(f), graph.closure(g));
    let mut database = Database::new(query, |var| [!of_g.contains(&var), !of_f.contains(&var), false]);
    // The facts of R(x | y), S(y | x): a vertex with each of its edges, both ways round.
    for (edge, &(from, to)) in forest.edges.iter().enumerate() {
        database.add([from, edge, 0], |_| true);
        database.add([to, edge, 0], |_| true);
    }
    for end in [forest.ends.0, forest.ends.1] {
        database.add([end, forest.edges.len(), 0], |atom| atom != g);
    }
    Some(database.facts)
}

/// A database on which a query with a strong cycle is certain exactly when the formula is unsatisfiable.
///
/// It passes through `R(x | y), S(y, z | x)`. There `R` gives each variable `x` a truth value `y`. A clause `z`
/// whose literals are all false at the value `y` is a block of `S`, and has to pick a variable without that value.
pub fn from_formula(query: &Query, formula: &Formula) -> Option<Facts> {
    let graph = AttackGraph::of(query);
    let (f, g) = graph.deciding_cycle().filter(|_| graph.class() == Class::CoNpComplete)?;
    let (of_f, all_of_f, of_g) = (graph.closure(f), graph.full_closure(f), graph.closure(g));
    let parts = |var| [!of_g.contains(&var), !of_f.contains(&var), !all_of_f.contains(&var)];
    let mut database = Database::new(query, parts);
    for (number, clause) in formula.clauses.iter().enumerate() {
        // A fresh (odd) variable links the clause's positive half to its negative half.
        for (value, positive) in [(0, true), (1, false)] {
            let half = clause.iter().filter(|&&literal| (literal > 0) == positive);
            for variable in half.map(|literal| 2 * literal.unsigned_abs() as usize).chain([2 * number + 1]) {
                database.add([variable, value, number], |_| true);
                database.add([variable, 1 - value, number], |atom| atom == f);
            }
        }
    }
    Some(database.facts)
}

/// Collects the images of atoms under the paper's valuations θ(a, b, c).
struct Database<'a> {
    query: &'a Query,
    /// For each variable, which of a, b and c its value is made of.
    parts: Vec<[bool; 3]>,
    numbers: HashMap<[Option<usize>; 3], usize>,
    seen: BTreeSet<(AtomId, Vec<usize>)>,
    facts: Facts,
}

impl<'a> Database<'a> {
    fn new(query: &'a Query, parts: impl Fn(Var) -> [bool; 3]) -> Self {
        let vars = (0..query.names.len()).map(Var);
        let parts = vars.map(|var| if query.bound.contains(&var) { [false; 3] } else { parts(var) }).collect();
        let numbers = HashMap::from([([None; 3], 0)]);
        Database { query, parts, numbers, seen: BTreeSet::new(), facts: vec![Vec::new(); query.atoms.len()] }
    }

    fn add(&mut self, values: [usize; 3], wanted: impl Fn(AtomId) -> bool) {
        let mut valuation = Vec::new();
        for parts in &self.parts {
            let next = self.numbers.len();
            valuation.push(*self.numbers.entry([0, 1, 2].map(|i| parts[i].then_some(values[i]))).or_insert(next));
        }
        for id in self.query.ids().filter(|&id| wanted(id)) {
            let image = self.query.atom(id).vars().iter().map(|var| valuation[var.0]).collect();
            if self.seen.insert((id, image)) {
                self.facts[id.0].push(valuation.clone());
            }
        }
    }
}
