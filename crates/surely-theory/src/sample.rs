//! Random queries, shared by the property tests of every crate.

use fastrand::Rng;

use crate::{Atom, AttackGraph, Class, Query, Term, Var};

/// A small random query. Half are built around a cycle of keys, because few others are in the class P.
pub fn query(random: &mut Rng) -> Query {
    let variables = random.usize(2..=6);
    let mut query = Query { names: (0..variables).map(|v| format!("x{v}")).collect(), ..Query::default() };
    let term = |random: &mut Rng| match random.u8(..14) {
        0 => Term::Constant("0".into()),
        _ => Term::Var(Var(random.usize(..variables))),
    };
    let cycle = if random.bool() { random.usize(2..=variables.min(4)) } else { 0 };
    for position in 0..cycle {
        let mut atom = Atom::over(format!("C{position}"), [Var(position)], [Var((position + 1) % cycle)], false);
        if random.u8(..4) == 0 {
            atom.rest.push(term(random));
        }
        query.atoms.push(atom);
    }
    for number in 0..random.usize(if cycle == 0 { 1..5 } else { 0..4 }) {
        let key = (0..1 + usize::from(random.u8(..4) == 0)).map(|_| term(random)).collect();
        let rest = (0..[0, 1, 1, 1, 1, 2, 2][random.usize(..7)]).map(|_| term(random)).collect();
        let atom = Atom { name: format!("R{number}"), key, rest, consistent: random.u8(..5) == 0 };
        // Twin atoms are what calls for saturation.
        if random.u8(..8) == 0 {
            query.atoms.push(Atom { name: format!("S{number}"), ..atom.clone() });
        }
        query.atoms.push(atom);
    }
    query.bound = query.vars().into_iter().filter(|_| random.u8(..8) == 0).collect();
    query
}

/// A random query of one class.
pub fn query_of_class(random: &mut Rng, class: Class) -> Query {
    loop {
        let query = query(random);
        if AttackGraph::of(&query).class() == class {
            return query;
        }
    }
}

/// Small random tables for a query: for each atom, distinct rows with one value for each term.
///
/// Most rows are images of whole valuations, each close to the one before, so that the conflicts interlock.
pub fn tables(random: &mut Rng, query: &Query) -> Vec<Vec<Vec<u32>>> {
    let domain = random.u32(2..=4);
    let mut tables = vec![Vec::<Vec<u32>>::new(); query.atoms.len()];
    let mut valuation: Vec<u32> = query.names.iter().map(|_| random.u32(..domain)).collect();
    let stray = random.u8(..3) == 0;
    for _ in 0..random.usize(1..=7) {
        for value in &mut valuation {
            *value = if random.u8(..5) < 2 { random.u32(..domain) } else { *value };
        }
        for (atom, table) in query.atoms.iter().zip(&mut tables) {
            let mut row: Vec<u32> = atom.terms().map(|term| term.var().map_or(0, |var| valuation[var.0])).collect();
            if stray && random.u8(..8) == 0 {
                let position = random.usize(..row.len());
                row[position] = random.u32(..domain);
            }
            let compared = if atom.consistent { atom.key.len() } else { row.len() };
            if table.iter().all(|other| other[..compared] != row[..compared]) {
                table.push(row);
            }
        }
    }
    tables
}
