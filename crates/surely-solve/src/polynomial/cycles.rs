//! Cycles in the k-partite graph of values: whether a component has a long one, and how many have length k.
//!
//! Nothing here recurses on the data.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::contraction::{Paths, contract};
use crate::columns::{Bits, Codes, Lists, mix};
use crate::{Control, Result};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: u32,
    pub to: u32,
    pub realisations: u32,
}

/// A graph whose edges lead from each colour to the next, round in a ring.
pub(super) struct Graph {
    /// The first vertex of each colour, and then the number of vertices.
    pub starts: Vec<u32>,
    pub edges: Vec<Edge>,
}

/// What is known of each component.
pub(super) struct Census {
    /// The components with an elementary cycle longer than k.
    pub long: Bits,
    /// For the others, the k-cycles, each counted once for every way to realise its edges.
    pub cycles: Vec<u64>,
}

impl Graph {
    pub fn vertices(&self) -> usize {
        self.starts[self.colours()] as usize
    }

    fn colours(&self) -> usize {
        self.starts.len() - 1
    }

    /// Counting may stop in a component once it has passed `enough`.
    pub fn census(mut self, components: &Codes, enough: &[u32], contracts: bool, control: &Control) -> Result<Census> {
        let mut census = Census { long: Bits::none(components.bound()), cycles: vec![0; components.bound()] };
        if self.colours() == 2 {
            self.census_of_pairs(components, &mut census);
            return Ok(census);
        }
        if contracts {
            let left = self.census_by_contraction(components, &mut census);
            if left.count() == 0 {
                return Ok(census);
            }
            self.edges.retain(|edge| left.has(components[edge.from as usize] as usize));
        }
        // A cycle lies within one biconnected piece.
        for (count, piece) in self.pieces().iter().enumerate() {
            if count % 4096 == 0 {
                control.check()?;
            }
            let edges = piece.iter().map(|&edge| self.edges[edge as usize]);
            let component = components[self.edges[piece[0] as usize].from as usize] as usize;
            let cycles = if census.long.has(component) {
                0
            } else if piece.len() == self.colours() {
                edges.fold(1u64, |product, edge| product.saturating_mul(edge.realisations.into()))
            } else {
                let piece = self.subgraph(edges.collect());
                if piece.has_long_cycle(control)? {
                    census.long.insert(component);
                    continue;
                }
                piece.count_cycles(enough[component].into(), control)?
            };
            census.cycles[component] = census.cycles[component].saturating_add(cycles);
        }
        Ok(census)
    }

    /// Takes the census of the components that contract to a point, or show a long cycle on the way. Gives the others.
    fn census_by_contraction(&self, components: &Codes, census: &mut Census) -> Bits {
        // The edges of a vertex are read together, so they should lie together.
        let leaving = self.leaving();
        let edges = leaving.items().iter().map(|&edge| self.edges[edge as usize]);
        let paths = edges.map(|edge| Paths { ends: [edge.from, edge.to], longest: 1, count: edge.realisations });
        let vertices = contract(self.vertices(), paths, |cycles| {
            let component = components[cycles.ends[0] as usize] as usize;
            census.cycles[component] += u64::from(cycles.count);
            if cycles.longest as usize > self.colours() {
                census.long.insert(component);
            }
        });
        let mut left = Bits::none(components.bound());
        for component in vertices.into_iter().map(|vertex| components[vertex as usize] as usize) {
            if !census.long.has(component) {
                census.cycles[component] = 0;
                left.insert(component);
            }
        }
        left
    }

    /// With two colours every edge has its reverse, and a long cycle is a cycle of the undirected graph.
    fn census_of_pairs(&self, components: &Codes, census: &mut Census) {
        let (forward, back) = self.edges.split_at(self.edges.len() / 2);
        let mut surplus = vec![0i64; components.bound()];
        components.iter().for_each(|&component| surplus[component as usize] -= 1);
        // Both halves list the pairs in the order of their first embeddings.
        for (there, back) in forward.iter().zip(back) {
            let component = components[there.from as usize] as usize;
            let ways = u64::from(there.realisations) * u64::from(back.realisations);
            census.cycles[component] = census.cycles[component].saturating_add(ways);
            surplus[component] += 1;
            if surplus[component] >= 0 {
                census.long.insert(component);
            }
        }
    }

    /// The graph of some edges, with its vertices renumbered.
    fn subgraph(&self, edges: Vec<Edge>) -> Graph {
        let ends = edges.iter().flat_map(|edge| [edge.from, edge.to]);
        // A table of all the vertices is quicker than sorting, unless the piece is a small part of the graph.
        if 32 * edges.len() >= self.vertices() {
            let mut places = vec![0; self.vertices() + 1];
            ends.for_each(|vertex| places[vertex as usize + 1] = 1);
            (1..places.len()).for_each(|vertex| places[vertex] += places[vertex - 1]);
            return self.renumbered(edges, |vertex| places[vertex as usize]);
        }
        let mut vertices: Vec<u32> = ends.collect();
        vertices.sort_unstable();
        vertices.dedup();
        self.renumbered(edges, |vertex| vertices.partition_point(|&other| other < vertex) as u32)
    }

    fn renumbered(&self, mut edges: Vec<Edge>, place: impl Fn(u32) -> u32) -> Graph {
        edges.iter_mut().for_each(|edge| (edge.from, edge.to) = (place(edge.from), place(edge.to)));
        Graph { starts: self.starts.iter().map(|&start| place(start)).collect(), edges }
    }

    fn rarest_colour(&self) -> std::ops::Range<u32> {
        let colours = self.starts.windows(2).map(|pair| pair[0]..pair[1]);
        colours.min_by_key(|range| range.len()).expect("there is a colour for each variable of the Markov cycle")
    }

    fn leaving(&self) -> Lists<u32> {
        Lists::group(self.vertices(), self.edges.iter().map(|edge| edge.from).zip(0..))
    }

    fn successors(&self) -> Lists<u32> {
        Lists::group(self.vertices(), self.edges.iter().map(|edge| (edge.from, edge.to)))
    }

    /// The edges of each biconnected piece of the undirected graph, by Hopcroft and Tarjan's search.
    fn pieces(&self) -> Lists<u32> {
        let ends = self.edges.iter().zip(0..).flat_map(|(edge, number)| [(edge.from, number), (edge.to, number)]);
        let incident = Lists::group(self.vertices(), ends);
        let mut depth = vec![NONE; self.vertices()];
        let mut low = depth.clone();
        let (mut pieces, mut open) = (Lists::default(), Vec::new());
        for root in 0..self.vertices() {
            if depth[root] != NONE {
                continue;
            }
            (depth[root], low[root]) = (0, 0);
            // A frame is a vertex, its next edge, and where the edge that entered it stands in `open`.
            let mut path = vec![(root as u32, 0u32, NONE)];
            while let Some(&mut (vertex, ref mut next, entered)) = path.last_mut() {
                let here = vertex as usize;
                if let Some(&edge) = incident[here].get(*next as usize) {
                    *next += 1;
                    let Edge { from, to, .. } = self.edges[edge as usize];
                    let other = (from ^ to ^ vertex) as usize;
                    if depth[other] == NONE {
                        (depth[other], low[other]) = (depth[here] + 1, depth[here] + 1);
                        path.push((other as u32, 0, open.len() as u32));
                        open.push(edge);
                    } else if depth[other] < depth[here] && open[entered as usize] != edge {
                        low[here] = low[here].min(depth[other]);
                        open.push(edge);
                    }
                    continue;
                }
                path.pop();
                if let Some(&(parent, ..)) = path.last() {
                    low[parent as usize] = low[parent as usize].min(low[here]);
                    if low[here] >= depth[parent as usize] {
                        pieces.push(open.drain(entered as usize..));
                    }
                }
            }
        }
        pieces
    }

    /// Each vertex's strong component, by Tarjan's search; `None` if the search itself closes a long cycle.
    fn strong_components(&self) -> Option<Vec<u32>> {
        let successors = self.successors();
        let unset = vec![NONE; self.vertices()];
        let (mut index, mut low, mut component, mut depth) = (unset.clone(), unset.clone(), unset.clone(), unset);
        let (mut open, mut count) = (Vec::new(), 0);
        for root in 0..self.vertices() {
            let mut path = Vec::from_iter((index[root] == NONE).then_some((root, 0)));
            while let Some((here, next)) = path.pop() {
                if next == 0 {
                    (index[here], low[here], depth[here]) = (count, count, path.len() as u32);
                    count += 1;
                    open.push(here);
                }
                if let Some(other) = successors[here].get(next).map(|&other| other as usize) {
                    path.push((here, next + 1));
                    if index[other] == NONE {
                        path.push((other, 0));
                    } else if depth[other] != NONE && (depth[here] - depth[other]) as usize >= self.colours() {
                        return None;
                    } else if component[other] == NONE {
                        low[here] = low[here].min(index[other]);
                    }
                    continue;
                }
                depth[here] = NONE;
                if let Some(&(parent, _)) = path.last() {
                    low[parent] = low[parent].min(low[here]);
                }
                while low[here] == index[here] && component[here] == NONE {
                    component[open.pop().expect("a vertex stays open until it has a component")] = here as u32;
                }
            }
        }
        Some(component)
    }

    /// Tests one vertex, deletes it, and goes on with the pieces that remain. Where pieces fall apart evenly, as a
    /// strip of triangles does, this takes n log n steps and not the n² of testing every path in the whole graph.
    fn has_long_cycle(&self, control: &Control) -> Result<bool> {
        let mut pending = vec![Graph { starts: self.starts.clone(), edges: self.edges.clone() }];
        while !pending.is_empty() {
            let rests: Result<Option<Vec<_>>> = pending.into_par_iter().map(|graph| graph.split(control)).collect();
            let Some(rests) = rests? else { return Ok(true) };
            pending = rests.into_iter().flatten().collect();
        }
        Ok(false)
    }

    /// Smaller graphs that have every long cycle of this one; `None` if one turns up on the way.
    fn split(mut self, control: &Control) -> Result<Option<Vec<Graph>>> {
        // A long cycle passes every colour twice.
        if self.rarest_colour().len() < 2 {
            return Ok(Some(Vec::new()));
        }
        let Some(components) = self.strong_components() else { return Ok(None) };
        let edges = self.edges.len();
        self.edges.retain(|edge| components[edge.from as usize] == components[edge.to as usize]);
        if self.edges.len() == edges {
            let vertex = (mix(edges as u64) % self.vertices() as u64) as u32;
            if self.has_long_cycle_through(vertex, control)? {
                return Ok(None);
            }
            self.edges.retain(|edge| edge.from != vertex && edge.to != vertex);
        }
        let graph_of = |piece: &[u32]| self.subgraph(piece.iter().map(|&edge| self.edges[edge as usize]).collect());
        Ok(Some(self.pieces().iter().filter(|piece| piece.len() >= 2 * self.colours()).map(graph_of).collect()))
    }

    /// The paper's test: a path of k vertices from `start`, and a way back that is not one edge and avoids the path.
    fn has_long_cycle_through(&self, start: u32, control: &Control) -> Result<bool> {
        let successors = self.successors();
        let mut path = vec![(start, 0)];
        while let Some((vertex, next)) = path.pop() {
            if path.len() + 1 < self.colours() {
                if let Some(&other) = successors[vertex as usize].get(next) {
                    path.extend([(vertex, next + 1), (other, 0)]);
                }
                continue;
            }
            control.check()?;
            let mut seen = Bits::none(self.vertices());
            path.iter().for_each(|&(vertex, _)| _ = seen.insert(vertex as usize));
            seen.insert(vertex as usize);
            let mut pending = vec![vertex];
            while let Some(here) = pending.pop() {
                if here != vertex && successors[here as usize].contains(&start) {
                    return Ok(true);
                }
                pending.extend(successors[here as usize].iter().filter(|&&other| seen.insert(other as usize)));
            }
        }
        Ok(false)
    }

    /// Counts closed walks of length k from the vertices of the rarest colour, which keeps a hub from multiplying.
    fn count_cycles(&self, enough: u64, control: &Control) -> Result<u64> {
        let leaving = self.leaving();
        let closing: HashMap<(u32, u32), u32> = self.edges.iter().map(|e| ((e.from, e.to), e.realisations)).collect();
        let mut total = 0u64;
        for start in self.rarest_colour() {
            control.check()?;
            let mut walks: HashMap<u32, u64> = HashMap::from([(start, 1)]);
            for _ in 1..self.colours() {
                for (vertex, ways) in std::mem::take(&mut walks) {
                    for edge in leaving[vertex as usize].iter().map(|&edge| self.edges[edge as usize]) {
                        let more = walks.entry(edge.to).or_default();
                        *more = more.saturating_add(ways.saturating_mul(edge.realisations.into()));
                    }
                }
            }
            for (vertex, ways) in walks {
                let back = closing.get(&(vertex, start)).copied().unwrap_or(0);
                total = total.saturating_add(ways.saturating_mul(back.into()));
            }
            if total > enough {
                break;
            }
        }
        Ok(total)
    }
}
