//! Blocks of rival facts.

/// One of the rivals in a contested block. Facts are numbered across all the tables of a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact(pub u32);

impl Fact {
    /// Stands for any row without a rival. It is the only fact of block zero.
    pub const CLEAN: Fact = Fact(0);
}

/// A set of facts of which every repair keeps exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(pub u32);

/// The contested blocks. The facts of a block have consecutive numbers.
#[derive(Clone, Debug)]
pub struct Blocks {
    starts: Vec<u32>,
    of_fact: Vec<Block>,
}

impl Default for Blocks {
    fn default() -> Self {
        Blocks { starts: vec![0, 1], of_fact: vec![Block(0)] }
    }
}

impl Blocks {
    /// Makes room for so many more facts.
    pub fn reserve(&mut self, facts: usize) {
        self.of_fact.reserve_exact(facts);
    }

    /// Adds a block, and gives its first fact.
    pub fn add(&mut self, size: usize) -> Fact {
        let first = self.of_fact.len();
        self.of_fact.resize(first + size, Block(self.count() as u32));
        self.starts.push((first + size) as u32);
        Fact(first as u32)
    }

    /// The number of blocks, block zero included.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of facts, the clean one included.
    pub fn fact_count(&self) -> usize {
        self.of_fact.len()
    }

    /// The contested blocks.
    pub fn iter(&self) -> impl Iterator<Item = Block> + use<> {
        (1..self.count() as u32).map(Block)
    }

    /// A fact's block.
    #[inline]
    pub fn of(&self, fact: Fact) -> Block {
        self.of_fact[fact.0 as usize]
    }

    /// A block's facts.
    #[inline]
    pub fn facts(&self, block: Block) -> impl DoubleEndedIterator<Item = Fact> + ExactSizeIterator + Clone + use<> {
        (self.starts[block.0 as usize]..self.starts[block.0 as usize + 1]).map(Fact)
    }

    /// A block's first fact.
    #[inline]
    pub fn first(&self, block: Block) -> Fact {
        Fact(self.starts[block.0 as usize])
    }

    /// The number of a block's facts.
    #[inline]
    pub fn size(&self, block: Block) -> usize {
        self.facts(block).len()
    }
}
