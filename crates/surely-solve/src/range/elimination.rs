//! Variable elimination: minimises a polynomial in the facts one block at a time, from the leaves inwards.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashSet;

use super::checked::{add, multiply};
use super::component::Term;
use crate::Result;
use crate::columns::{Bits, DisjointSets, Lists};
use crate::sat::circuit::Circuit;

const NONE: u32 = u32::MAX;

/// The most neighbours that a block may have when it is eliminated.
const MOST_NEIGHBOURS: usize = 10;

/// The most entries in the table of one elimination.
const MOST_ENTRIES: usize = 1 << 18;

/// In a hurry, a block with more than two neighbours is only eliminated if they have at most so many repairs together.
const FEW_REPAIRS: usize = 1 << 11;

/// The blocks to eliminate, in order. The others are the *core*, which is left to the solver.
pub(super) struct Order {
    blocks: Vec<u32>,
    /// Each block's place in `blocks`, or `NONE`.
    places: Vec<u32>,
    /// The blocks of the core, and those that products connect with it.
    tangled: Vec<bool>,
}

impl Order {
    /// Always takes the block with the fewest neighbours. The blocks of each `pinned` list stay in the core.
    pub fn new<'a>(
        circuit: &Circuit,
        products: &Lists<u32>,
        pinned: impl Iterator<Item = &'a [u32]>,
        hurries: bool,
    ) -> Order {
        let count = circuit.blocks();
        let mut neighbours: Vec<HashSet<u32>> = vec![HashSet::new(); count];
        let mut sets = DisjointSets::new(count);
        for product in products.iter().filter(|product| product.len() > 1) {
            let blocks = product.iter().map(|&fact| circuit.block_of[fact as usize]);
            for block in blocks.clone() {
                neighbours[block as usize].extend(blocks.clone().filter(|&other| other != block));
                sets.unite(block, circuit.block_of[product[0] as usize]);
            }
        }
        let mut closed = Bits::none(count);
        pinned.flatten().for_each(|&block| _ = closed.insert(block as usize));
        let (alone, linked): (Vec<u32>, Vec<u32>) =
            (0..count as u32).filter(|&b| !closed.has(b as usize)).partition(|&b| neighbours[b as usize].is_empty());
        let mut taken: Vec<(u32, usize)> = alone.into_iter().map(|block| (block, 0)).collect();
        let mut heap: BinaryHeap<_> = linked.into_iter().map(|b| Reverse((neighbours[b as usize].len(), b))).collect();
        while let Some(Reverse((degree, block))) = heap.pop().filter(|top| top.0.0 <= MOST_NEIGHBOURS) {
            let sizes =
                neighbours[block as usize].iter().chain([&block]).map(|&own| circuit.options(own as usize).len());
            let is_slow = || hurries && degree > 2 && sizes.fold(1, usize::saturating_mul) > FEW_REPAIRS;
            if degree != neighbours[block as usize].len() || is_slow() || !closed.insert(block as usize) {
                continue;
            }
            taken.push((block, degree));
            let around = std::mem::take(&mut neighbours[block as usize]);
            for &other in &around {
                let theirs = &mut neighbours[other as usize];
                theirs.remove(&block);
                theirs.extend(around.iter().filter(|&&third| third != other));
                heap.push(Reverse((theirs.len(), other)));
            }
        }
        let mut places = vec![NONE; count];
        taken.iter().for_each(|&(block, _)| places[block as usize] = 0);
        // Wide tables only hinder the solver. Where it is needed anyway, stop before the first of them.
        let (mut has_core, mut stopped) = (Bits::none(count), Bits::none(count));
        for block in (0..count).filter(|&block| places[block] == NONE) {
            has_core.insert(sets.find(block as u32) as usize);
        }
        let mut blocks = Vec::with_capacity(taken.len());
        for (block, degree) in taken {
            let component = sets.find(block) as usize;
            if degree > 2 && has_core.has(component) {
                stopped.insert(component);
            }
            places[block as usize] = if stopped.has(component) { NONE } else { blocks.len() as u32 };
            blocks.extend((!stopped.has(component)).then_some(block));
        }
        let is_tangled = |block| has_core.has(sets.find(block as u32) as usize);
        let tangled = if blocks.len() < count { (0..count).map(is_tangled).collect() } else { Vec::new() };
        Order { blocks, places, tangled }
    }

    pub fn has_core(&self) -> bool {
        !self.tangled.is_empty()
    }

    pub fn is_tangled(&self, block: u32) -> bool {
        self.has_core() && self.tangled[block as usize]
    }
}

/// A sum of weighted products of local facts. Each product waits in the bucket of its first block in the order.
pub(super) struct Polynomial<'a> {
    circuit: &'a Circuit,
    order: &'a Order,
    constant: i128,
    /// The weight of each fact by itself.
    single: Vec<i128>,
    products: Lists<u32>,
    /// For each product, its weight and the previous product in its bucket.
    entries: Vec<(i128, u32)>,
    /// The last product in each block's bucket.
    buckets: Vec<u32>,
    core: Bits,
}

/// A polynomial split into what is solved and what is not.
pub(super) struct Elimination<'a> {
    pub constant: i128,
    pub core: Vec<Term>,
    pub eliminated: Polynomial<'a>,
}

impl<'a> Polynomial<'a> {
    pub fn new(circuit: &'a Circuit, order: &'a Order) -> Self {
        Polynomial {
            circuit,
            order,
            constant: 0,
            single: vec![0; circuit.facts.len()],
            products: Lists::default(),
            entries: Vec::new(),
            buckets: vec![NONE; circuit.blocks()],
            core: Bits::from_values(&order.places, |place| place == NONE),
        }
    }

    fn block(&self, fact: u32) -> usize {
        self.circuit.block_of[fact as usize] as usize
    }

    #[inline]
    pub fn add(&mut self, product: &[u32], weight: i128) -> Result<()> {
        match *product {
            _ if weight == 0 => {}
            [] => self.constant = add(self.constant, weight)?,
            [fact] => self.single[fact as usize] = add(self.single[fact as usize], weight)?,
            _ => {
                let blocks = product.iter().map(|&fact| self.block(fact));
                let first = blocks.min_by_key(|&block| self.order.places[block]).expect("the product has facts");
                self.entries.push((weight, self.buckets[first]));
                self.buckets[first] = self.products.len() as u32;
                self.products.push(product.iter().copied());
            }
        }
        Ok(())
    }

    fn bucket(&self, block: usize) -> impl Iterator<Item = (&[u32], i128)> {
        let entry = |number: u32| (number != NONE).then_some(number as usize);
        let numbers = std::iter::successors(entry(self.buckets[block]), move |&number| entry(self.entries[number].1));
        numbers.map(|number| (&self.products[number], self.entries[number].0))
    }

    pub fn eliminate(mut self) -> Result<Elimination<'a>> {
        for block in self.order.blocks.iter().map(|&block| block as usize) {
            if self.core.has(block) || !self.minimise_over(block)? {
                let facts: Vec<u32> = self.bucket(block).flat_map(|(product, _)| product).copied().collect();
                self.core.insert(block);
                facts.into_iter().for_each(|fact| _ = self.core.insert(self.block(fact)));
            }
        }
        let mut core: Vec<Term> = Vec::new();
        for block in self.core.iter() {
            let single = self.circuit.options(block).map(|fact| (vec![vec![fact]], self.single[fact as usize]));
            core.extend(single.filter(|term| term.1 != 0));
            core.extend(self.bucket(block).map(|(product, weight)| (vec![product.to_vec()], weight)));
        }
        Ok(Elimination { constant: self.constant, core, eliminated: self })
    }

    /// Adds, as a polynomial in the neighbours, the least that the block can contribute. False if that is too large.
    fn minimise_over(&mut self, block: usize) -> Result<bool> {
        let options = self.circuit.options(block);
        let single = &self.single[options.start as usize..options.end as usize];
        if self.buckets[block] == NONE {
            self.constant = add(self.constant, single.iter().copied().min().expect("a block has a fact"))?;
            return Ok(true);
        }
        let mut facts: Vec<u32> = self.bucket(block).flat_map(|(product, _)| product).copied().collect();
        facts.retain(|fact| !options.contains(fact));
        facts.sort_unstable();
        facts.dedup();
        // Each neighbour is an axis: place zero for none of its facts here, then one place for each.
        let (mut axes, mut offsets, mut size) = (Vec::new(), Vec::new(), 1);
        for rivals in facts.chunk_by(|&a, &b| self.block(a) == self.block(b)) {
            offsets.extend((1..=rivals.len()).map(|place| place * size));
            axes.push((size, rivals));
            size *= rivals.len() + 1;
            if size * single.len() > MOST_ENTRIES {
                return Ok(false);
            }
        }
        let mut table = vec![0; size * single.len()];
        table.iter_mut().step_by(size).zip(single).for_each(|(entry, &weight)| *entry = weight);
        for (product, weight) in self.bucket(block) {
            let offset = |fact: &u32| {
                facts.binary_search(fact).map_or_else(|_| (fact - options.start) as usize * size, |i| offsets[i])
            };
            let entry = &mut table[product.iter().map(offset).sum::<usize>()];
            *entry = add(*entry, weight)?;
        }
        // From coefficients to values, the minimum over the block's facts, and back to coefficients.
        transform(&mut table, &axes, 1)?;
        for entry in size..table.len() {
            table[entry % size] = table[entry % size].min(table[entry]);
        }
        table.truncate(size);
        transform(&mut table, &axes, -1)?;
        let mut product = Vec::new();
        for (entry, &weight) in table.iter().enumerate() {
            product.clear();
            product.extend(
                axes.iter()
                    .filter_map(|(step, rivals)| Some(rivals[(entry / step % (rivals.len() + 1)).checked_sub(1)?])),
            );
            self.add(&product, weight)?;
        }
        Ok(true)
    }

    /// Given the choices in the core, makes the best choice in every eliminated block.
    pub fn complete(mut self, choices: &mut [u32]) -> Result<()> {
        let mut single = std::mem::take(&mut self.single);
        for block in self.order.blocks.iter().rev().map(|&block| block as usize).filter(|&block| !self.core.has(block))
        {
            let options = self.circuit.options(block);
            for (product, weight) in self.bucket(block) {
                if product.iter().all(|&fact| options.contains(&fact) || choices[self.block(fact)] == fact) {
                    for &own in product.iter().filter(|fact| options.contains(fact)) {
                        single[own as usize] = add(single[own as usize], weight)?;
                    }
                }
            }
            choices[block] = options.min_by_key(|&fact| single[fact as usize]).expect("a block has a fact");
        }
        Ok(())
    }
}

/// Along each axis, adds place zero to every other place, or takes it away.
fn transform(table: &mut [i128], axes: &[(usize, &[u32])], sign: i128) -> Result<()> {
    for (step, rivals) in axes {
        for slab in table.chunks_mut(step * (rivals.len() + 1)) {
            let (base, others) = slab.split_at_mut(*step);
            for (entry, &base) in others.iter_mut().zip(base.iter().cycle()) {
                *entry = add(*entry, multiply(base, sign)?)?;
            }
        }
    }
    Ok(())
}
