//! Finds the cycles of a strongly connected graph by contracting it, which takes linear time where it succeeds.
//!
//! A vertex with one edge in, or one edge out, is merged into that neighbour. The elementary cycles stay the same, and
//! each becomes a loop in the end. Chains, rings, stars and strips of cycles shrink to a point.

const NONE: u32 = u32::MAX;

/// No step moves or reads more edges than this.
const FEW: u32 = 8;

/// Some paths between two vertices. They lie on the same cycles.
#[derive(Clone, Copy)]
pub(super) struct Paths {
    /// Where they start and end.
    pub ends: [u32; 2],
    pub longest: u32,
    /// How many they are, or `u32::MAX`.
    pub count: u32,
}

/// An edge, in the doubly linked lists of both its ends.
#[derive(Clone, Copy)]
struct Link {
    paths: Paths,
    next: [u32; 2],
    previous: [u32; 2],
}

/// By side: the edges that start at it, and those that end there.
#[derive(Clone, Copy)]
struct Vertex {
    first: [u32; 2],
    degree: [u32; 2],
}

struct Contraction {
    links: Vec<Link>,
    vertices: Vec<Vertex>,
}

/// Gives `close` each loop that appears. The vertices that still have an edge are those that it could not contract.
pub(super) fn contract(vertices: usize, edges: impl Iterator<Item = Paths>, mut close: impl FnMut(Paths)) -> Vec<u32> {
    let mut graph = Contraction {
        links: edges.map(|paths| Link { paths, next: [NONE; 2], previous: [NONE; 2] }).collect(),
        vertices: vec![Vertex { first: [NONE; 2], degree: [0; 2] }; vertices],
    };
    (0..graph.links.len() as u32).for_each(|edge| graph.link(edge));
    let mut pending = Vec::new();
    for vertex in 0..vertices as u32 {
        pending.push(vertex);
        while let Some(vertex) = pending.pop() {
            graph.merge(vertex, &mut pending, &mut close);
        }
    }
    (0..vertices as u32).filter(|&vertex| graph.vertices[vertex as usize].degree != [0; 2]).collect()
}

impl Contraction {
    fn link(&mut self, edge: u32) {
        for side in 0..2 {
            let vertex = &mut self.vertices[self.links[edge as usize].paths.ends[side] as usize];
            let next = std::mem::replace(&mut vertex.first[side], edge);
            vertex.degree[side] += 1;
            (self.links[edge as usize].next[side], self.links[edge as usize].previous[side]) = (next, NONE);
            if next != NONE {
                self.links[next as usize].previous[side] = edge;
            }
        }
    }

    fn unlink(&mut self, edge: u32) -> Paths {
        let Link { paths, next, previous } = self.links[edge as usize];
        for side in 0..2 {
            let vertex = &mut self.vertices[paths.ends[side] as usize];
            vertex.degree[side] -= 1;
            match previous[side] {
                NONE => vertex.first[side] = next[side],
                previous => self.links[previous as usize].next[side] = next[side],
            }
            if next[side] != NONE {
                self.links[next[side] as usize].previous[side] = previous[side];
            }
        }
        paths
    }

    /// An edge with these ends, if one is quickly found.
    fn parallel(&self, ends: [u32; 2]) -> Option<usize> {
        let vertex = |side: usize| &self.vertices[ends[side] as usize];
        let side = usize::from(vertex(1).degree[1] < vertex(0).degree[0]);
        let some = |edge: u32| (edge != NONE).then_some(edge as usize);
        let edges = std::iter::successors(some(vertex(side).first[side]), |&edge| some(self.links[edge].next[side]));
        edges.take(FEW as usize).find(|&edge| self.links[edge].paths.ends == ends)
    }

    /// Merges a vertex into its only neighbour on one side, if it has such. Adds those whose degrees may have fallen.
    fn merge(&mut self, vertex: u32, pending: &mut Vec<u32>, close: &mut impl FnMut(Paths)) {
        let Vertex { first, degree } = self.vertices[vertex as usize];
        let Some(side) = (0..2).find(|&side| degree[side] == 1 && degree[1 - side] <= FEW) else { return };
        let only = self.unlink(first[side]);
        pending.push(only.ends[1 - side]);
        for _ in 0..degree[1 - side] {
            let edge = self.vertices[vertex as usize].first[1 - side];
            let mut paths = self.unlink(edge);
            paths.ends[1 - side] = only.ends[1 - side];
            paths.longest += only.longest;
            paths.count = paths.count.saturating_mul(only.count);
            if paths.ends[0] == paths.ends[1] {
                close(paths);
            } else if let Some(parallel) = self.parallel(paths.ends) {
                let theirs = &mut self.links[parallel].paths;
                theirs.longest = theirs.longest.max(paths.longest);
                theirs.count = theirs.count.saturating_add(paths.count);
                pending.push(paths.ends[side]);
            } else {
                self.links[edge as usize].paths = paths;
                self.link(edge);
            }
        }
    }
}
