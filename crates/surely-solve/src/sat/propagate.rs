//! Purification and unit propagation for witnesses without negation, in linear time.

use super::circuit::Circuit;
use crate::columns::{Bits, Lists};
use crate::{Fact, Literal};

enum Move {
    Keep(u32),
    Ban(u32),
}

/// Facts that a repair which avoids the roots may as well keep, and what is then left of the roots.
/// `None` if there is no such repair.
pub(super) fn simplify(circuit: &Circuit) -> Option<(Vec<Fact>, Lists<Literal>)> {
    let (roots, facts) = (&circuit.roots, circuit.facts.len());
    let uses = roots.iter().zip(0..).flat_map(|(root, number)| root.iter().map(move |&fact| (fact, number)));
    let uses = Lists::group(facts, uses);
    let mut live_uses: Vec<usize> = uses.iter().map(<[u32]>::len).collect();
    let mut missing: Vec<usize> = roots.iter().map(<[u32]>::len).collect();
    let mut options: Vec<usize> = (0..circuit.blocks()).map(|block| circuit.options(block).len()).collect();
    let (mut kept, mut banned, mut dead) = (Bits::none(facts), Bits::none(facts), Bits::none(roots.len()));
    let mut decided = Bits::none(circuit.blocks());
    // A fact in no witness does no harm; a witness of one fact rules it out.
    let mut moves: Vec<Move> = (0..facts as u32).filter(|&f| live_uses[f as usize] == 0).map(Move::Keep).collect();
    moves.extend(roots.iter().filter(|root| root.len() == 1).map(|root| Move::Ban(root[0])));
    while let Some(next) = moves.pop() {
        let (Move::Keep(fact) | Move::Ban(fact)) = next;
        let (fact, block) = (fact as usize, circuit.block_of[fact as usize] as usize);
        match next {
            Move::Keep(_) if banned.has(fact) || !decided.insert(block) => {}
            Move::Keep(_) => {
                kept.insert(fact);
                moves.extend(circuit.options(block).filter(|&other| other as usize != fact).map(Move::Ban));
                for root in uses[fact].iter().map(|&root| root as usize).filter(|&root| !dead.has(root)) {
                    missing[root] -= 1;
                    match missing[root] {
                        0 => return None,
                        1 => moves.extend(roots[root].iter().find(|&&f| !kept.has(f as usize)).map(|&f| Move::Ban(f))),
                        _ => {}
                    }
                }
            }
            Move::Ban(_) if kept.has(fact) => return None,
            Move::Ban(_) if !banned.insert(fact) => {}
            Move::Ban(_) => {
                options[block] -= 1;
                match options[block] {
                    0 => return None,
                    1 => moves.extend(circuit.options(block).find(|&f| !banned.has(f as usize)).map(Move::Keep)),
                    _ => {}
                }
                for &root in uses[fact].iter().filter(|&&root| dead.insert(root as usize)) {
                    for &other in &roots[root as usize] {
                        live_uses[other as usize] -= 1;
                        moves.extend((live_uses[other as usize] == 0).then_some(Move::Keep(other)));
                    }
                }
            }
        }
    }
    let literal = |fact: usize| Literal::from(circuit.facts[fact]);
    let mut remaining = Lists::default();
    for root in (0..roots.len()).filter(|&root| !dead.has(root)) {
        remaining.push(roots[root].iter().map(|&fact| fact as usize).filter(|&fact| !kept.has(fact)).map(literal));
    }
    for fact in banned.iter().filter(|&fact| !decided.has(circuit.block_of[fact] as usize)) {
        remaining.push([literal(fact)]);
    }
    Some((kept.iter().map(|fact| circuit.facts[fact]).collect(), remaining))
}
