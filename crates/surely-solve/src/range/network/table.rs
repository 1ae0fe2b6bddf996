//! A cost for each combination of the values of a few variables.

pub(super) type Cost = i128;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub variable: usize,
    /// The number of its values, and the distance between the entries of two neighbouring ones.
    pub size: usize,
    pub stride: usize,
}

/// The last axis varies fastest. The default, with no entry at all, stands for a table that is gone.
#[derive(Clone, Default)]
pub(super) struct Table {
    pub axes: Vec<Axis>,
    pub costs: Vec<Cost>,
}

impl Table {
    /// Zeros, for some variables and their sizes.
    pub fn new(scope: impl IntoIterator<Item = (usize, usize)>) -> Table {
        let axes = scope.into_iter().map(|(variable, size)| Axis { variable, size, stride: 0 });
        let mut table = Table { axes: axes.collect(), costs: Vec::new() };
        table.costs = vec![0; table.set_strides()];
        table
    }

    /// Gives the number of entries.
    fn set_strides(&mut self) -> usize {
        self.axes.iter_mut().rev().fold(1, |stride, axis| {
            axis.stride = stride;
            stride * axis.size
        })
    }

    pub fn axis(&self, variable: usize) -> Option<Axis> {
        self.axes.iter().copied().find(|axis| axis.variable == variable)
    }

    /// The entry for the values that all variables have.
    #[inline]
    pub fn entry(&self, values: &[usize]) -> usize {
        self.axes.iter().map(|axis| values[axis.variable] * axis.stride).sum()
    }

    /// Visits each entry, with its value on an axis.
    #[inline]
    fn each(&mut self, axis: Axis, mut visit: impl FnMut(usize, &mut Cost)) {
        let (mut value, mut run) = (0, 0);
        for cost in &mut self.costs {
            visit(value, cost);
            run += 1;
            if run == axis.stride {
                (value, run) = (if value + 1 == axis.size { 0 } else { value + 1 }, 0);
            }
        }
    }

    /// Adds a cost for each value of an axis.
    #[inline]
    pub fn add(&mut self, axis: Axis, costs: &[Cost]) {
        self.each(axis, |value, cost| *cost += costs[value]);
    }

    /// Moves the least cost of each value of an axis out of the table, and adds it to `costs`.
    #[inline]
    pub fn project(&mut self, axis: Axis, costs: &mut [Cost], least: &mut Vec<Cost>) {
        least.clear();
        least.resize(axis.size, Cost::MAX);
        self.each(axis, |value, cost| least[value] = least[value].min(*cost));
        self.each(axis, |value, cost| *cost -= least[value]);
        costs.iter_mut().zip(least).for_each(|(cost, least)| *cost += *least);
    }

    /// The least by which one value of an axis costs more than another, whatever the other variables are.
    pub fn least_excess(&self, axis: Axis, value: usize, other: usize) -> Cost {
        let mut least = Cost::MAX;
        for slab in self.costs.chunks(axis.stride * axis.size) {
            let pairs = slab[value * axis.stride..][..axis.stride].iter().zip(&slab[other * axis.stride..]);
            least = pairs.fold(least, |least, (own, other)| least.min(own - other));
        }
        least
    }

    /// Keeps only some values of a variable.
    pub fn retain(&mut self, variable: usize, keeps: impl Fn(usize) -> bool) {
        let axis = self.axes.iter_mut().find(|axis| axis.variable == variable).expect("the table has the variable");
        let Axis { size, stride, .. } = *axis;
        axis.size = (0..size).filter(|&value| keeps(value)).count();
        let mut len = 0;
        for (start, value) in (0..self.costs.len()).step_by(stride).zip((0..size).cycle()) {
            if keeps(value) {
                self.costs.copy_within(start..start + stride, len);
                len += stride;
            }
        }
        self.costs.truncate(len);
        self.set_strides();
    }

    /// Removes the axes along which nothing changes.
    pub fn drop_flat_axes(&mut self) {
        for place in (0..self.axes.len()).rev() {
            let Axis { variable, size, stride } = self.axes[place];
            if self.costs.chunks(stride * size).all(|slab| slab[stride..] == slab[..slab.len() - stride]) {
                self.retain(variable, |value| value == 0);
                self.axes.remove(place);
            }
        }
    }

    /// Adds a table all of whose variables this one has.
    pub fn absorb(&mut self, other: &Table) {
        let mut entries = Vec::with_capacity(self.costs.len());
        entries.push(0);
        for axis in self.axes.iter().rev() {
            let stride = other.axis(axis.variable).map_or(0, |theirs| theirs.stride);
            for earlier in 0..axis.stride * (axis.size - 1) {
                entries.push(entries[earlier] + stride);
            }
        }
        self.costs.iter_mut().zip(entries).for_each(|(cost, entry)| *cost += other.costs[entry]);
    }
}
