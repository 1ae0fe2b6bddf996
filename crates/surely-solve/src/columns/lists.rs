use std::ops::{Index, Range};

/// Many short lists in two allocations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Lists { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there is no list.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The items of all lists, in order.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Where a list lies among the items.
    #[inline]
    pub fn span(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    /// Appends a list.
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    /// Keeps only the first `len` lists.
    pub fn truncate(&mut self, len: usize) {
        self.starts.truncate(len + 1);
        self.items.truncate(self.starts[len] as usize);
    }

    /// The lists, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| &self[list])
    }
}

impl<T: Clone + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into `count` lists, keeping their order within each.
    pub fn group(count: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[count + 1] as usize];
        pairs.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Lists { starts, items }
    }
}

impl Lists<u32> {
    /// The lists of several, one after another.
    pub fn concat(parts: &[Self]) -> Self {
        let mut all = Lists::default();
        all.starts.reserve_exact(parts.iter().map(Lists::len).sum());
        all.items.reserve_exact(parts.iter().map(|part| part.items.len()).sum());
        for part in parts {
            all.starts.extend(part.starts[1..].iter().map(|start| start + all.items.len() as u32));
            all.items.extend_from_slice(&part.items);
        }
        all
    }

    /// The same lists, with each item replaced.
    pub fn map(mut self, replace: impl Fn(u32) -> u32) -> Self {
        self.items.iter_mut().for_each(|item| *item = replace(*item));
        self
    }

    /// Each list, to be changed in place.
    pub fn each_mut(&mut self) -> Vec<&mut [u32]> {
        super::split_mut(&mut self.items, self.starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize))
    }

    /// The items of all lists, in order.
    pub fn into_items(self) -> Vec<u32> {
        self.items
    }

    /// For each value, the rows that hold it.
    pub fn rows_by(values: &super::Codes) -> Self {
        Lists::group(values.bound(), values.iter().copied().zip(0..))
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Lists::default();
        lists.into_iter().for_each(|list| all.push(list));
        all
    }
}
