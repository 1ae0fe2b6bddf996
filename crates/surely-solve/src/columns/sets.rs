/// Union-find. Each set is named by its least member.
pub struct DisjointSets(Vec<u32>);

impl DisjointSets {
    /// Each of so many members is a set by itself.
    pub fn new(len: usize) -> Self {
        DisjointSets((0..len as u32).collect())
    }

    /// The name of a member's set.
    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            let above = self.0[self.0[member as usize] as usize];
            self.0[member as usize] = above;
            member = above;
        }
        member
    }

    /// Makes the sets of two members one.
    pub fn unite(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b) as usize] = a.min(b);
    }
}
