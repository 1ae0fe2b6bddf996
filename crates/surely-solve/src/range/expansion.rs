//! Terms as polynomials in the facts, which is the form that elimination works on.

use std::collections::BTreeMap;

use crate::columns::Lists;
use crate::sat::circuit::Circuit;

/// A formula's indicator function: products of local facts, with their coefficients.
type Expansion = BTreeMap<Vec<u32>, i64>;

/// A formula that expands into more products than this is left whole.
const MOST_PRODUCTS: usize = 128;

#[derive(Default)]
pub(super) struct Expanded {
    pub products: Lists<u32>,
    /// For each product, its term and its coefficient there.
    pub owners: Vec<(u32, i64)>,
    /// The terms that were not expanded, each with the local blocks that it depends on.
    pub opaque: Vec<(usize, Vec<u32>)>,
}

impl Expanded {
    /// A term is the roots from its start to the next. `stays_whole` is asked of those that are no single product.
    pub fn new(circuit: &Circuit, starts: &[usize], stays_whole: impl Fn(usize) -> bool) -> Expanded {
        let mut gates: Vec<Option<Expansion>> = Vec::new();
        for gate in &circuit.gates {
            gates.push(expand(circuit, &gates, gate.iter()).map(complement));
        }
        let mut all = Expanded::default();
        for term in 0..starts.len() - 1 {
            let roots = (starts[term]..starts[term + 1]).map(|root| &circuit.roots[root]);
            if roots.len() == 1 && circuit.roots[starts[term]].iter().all(|&l| (l as usize) < circuit.facts.len()) {
                all.products.push(circuit.roots[starts[term]].iter().copied());
                all.owners.push((term as u32, 1));
            } else if !stays_whole(term)
                && let Some(expansion) = expand(circuit, &gates, roots.clone())
            {
                for (product, coefficient) in expansion {
                    all.products.push(product);
                    all.owners.push((term as u32, coefficient));
                }
            } else {
                all.opaque.push((term, scope(circuit, roots)));
            }
        }
        all
    }
}

/// The local blocks that some witnesses depend on.
pub(super) fn scope<'a>(circuit: &'a Circuit, witnesses: impl Iterator<Item = &'a [u32]>) -> Vec<u32> {
    let mut pending: Vec<u32> = witnesses.flatten().copied().collect();
    let (mut blocks, mut seen) = (Vec::new(), hashbrown::HashSet::new());
    while let Some(literal) = pending.pop() {
        match circuit.block_of.get(literal as usize) {
            Some(&block) => blocks.push(block),
            None if seen.insert(literal) => {
                pending.extend(circuit.gates[literal as usize - circuit.facts.len()].items())
            }
            None => {}
        }
    }
    blocks.sort_unstable();
    blocks.dedup();
    blocks
}

/// One minus the product of the witnesses' complements.
fn expand<'a>(
    circuit: &Circuit,
    gates: &[Option<Expansion>],
    witnesses: impl Iterator<Item = &'a [u32]>,
) -> Option<Expansion> {
    let mut none = Expansion::from([(Vec::new(), 1)]);
    for witness in witnesses {
        let (facts, absent) = witness.split_at(witness.partition_point(|&l| (l as usize) < circuit.facts.len()));
        let mut all = Expansion::from([(facts.to_vec(), 1)]);
        for &literal in absent {
            all = product(circuit, &all, gates[literal as usize - circuit.facts.len()].as_ref()?)?;
        }
        none = product(circuit, &none, &complement(all))?;
    }
    Some(complement(none))
}

fn complement(mut expansion: Expansion) -> Expansion {
    expansion.values_mut().for_each(|coefficient| *coefficient = -*coefficient);
    *expansion.entry(Vec::new()).or_default() += 1;
    expansion.retain(|_, coefficient| *coefficient != 0);
    expansion
}

fn product(circuit: &Circuit, left: &Expansion, right: &Expansion) -> Option<Expansion> {
    let mut result = Expansion::new();
    for ((a, x), (b, y)) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
        let mut facts = [&a[..], &b[..]].concat();
        facts.sort_unstable();
        facts.dedup();
        // Two facts of one block are never both kept.
        if facts.windows(2).all(|pair| circuit.block_of[pair[0] as usize] != circuit.block_of[pair[1] as usize]) {
            let coefficient = result.entry(facts).or_default();
            *coefficient = coefficient.checked_add(x.checked_mul(*y)?)?;
        }
    }
    result.retain(|_, coefficient| *coefficient != 0);
    (result.len() <= MOST_PRODUCTS).then_some(result)
}
