//! One stretch of memory for large blocks, in which each takes the tightest gap.
//!
//! mimalloc keeps separate pages for each thread and size, so that with huge pages a query touches up to twice the
//! memory that it needs, and the first touch is a good part of its time. A pool gives nothing back to the system.

use std::alloc::Layout;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use memmap2::{MmapMut, MmapRaw};
use range_alloc::RangeAllocator;

/// Blocks are whole numbers of these bytes.
const UNIT: usize = 1 << 15;

/// Twice as many still have a 16-bit number.
const MOST_UNITS: usize = (1 << 15) - 1;

/// Smaller blocks are left to mimalloc, which is faster. So is the list of gaps, which must not come back here: it has
/// four bytes for at most every fourth unit.
const SMALLEST: usize = 2 * UNIT + 1;

/// What a mapping is aligned to on every system.
const PAGE: usize = 4096;

pub struct Pool {
    map: MmapRaw,
    units: Mutex<Units>,
}

struct Units {
    free: RangeAllocator<u16>,
    /// From here on none has been used, so they hold zeros.
    fresh: u16,
}

impl Pool {
    /// A pool of about `size` bytes, but a gigabyte at most. `None` if that is nothing, or the system refuses.
    pub fn new(size: usize) -> Option<Pool> {
        // It ends where a huge page does.
        let count = (size / UNIT).min(MOST_UNITS) as u16 & !63;
        let map = MmapMut::map_anon(usize::from(count) * UNIT).ok().filter(|_| count > 0)?;
        // It works without them too.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Some(Pool { map: map.into(), units: Mutex::new(Units { free: RangeAllocator::new(0..count), fresh: 0 }) })
    }

    /// Whether a block is of the kind that a pool is for.
    #[inline]
    pub fn suits(layout: Layout) -> bool {
        layout.size() >= SMALLEST && layout.align() <= PAGE
    }

    fn units(&self) -> MutexGuard<'_, Units> {
        self.units.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A block of a size that suits it, if there is room.
    pub fn allocate(&self, size: usize, is_zeroed: bool) -> Option<*mut u8> {
        let count = (size <= self.map.len()).then(|| size.div_ceil(UNIT) as u16)?;
        let (start, used) = {
            let mut units = self.units();
            let block = units.free.allocate_range(count).ok()?;
            let used = units.fresh.clamp(block.start, block.end) - block.start;
            units.fresh = units.fresh.max(block.end);
            (block.start, used)
        };
        let block = self.map.as_mut_ptr().wrapping_add(usize::from(start) * UNIT);
        if is_zeroed {
            // SAFETY: the bytes lie within the block, which is part of the map and no one else's.
            unsafe { block.write_bytes(0, size.min(usize::from(used) * UNIT)) };
        }
        Some(block)
    }

    /// The units of a block, if it is one of the pool's.
    fn units_of(&self, block: *mut u8, size: usize) -> Option<Range<u16>> {
        let offset = block.addr().checked_sub(self.map.as_ptr().addr()).filter(|&offset| offset < self.map.len())?;
        Some((offset / UNIT) as u16..(offset + size).div_ceil(UNIT) as u16)
    }

    pub fn holds(&self, block: *mut u8) -> bool {
        self.units_of(block, 0).is_some()
    }

    /// Takes a block back. False if it is not the pool's.
    pub fn free(&self, block: *mut u8, size: usize) -> bool {
        self.units_of(block, size).map(|units| self.units().free.free_range(units)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_stay_apart_and_zeroed_ones_hold_zeros() {
        let (pool, mut blocks) = (Pool::new(4 << 20).unwrap(), Vec::<&mut [u8]>::new());
        let (mut state, mut refusals) = (1u64, 0);
        for round in 0..600 {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let (draw, mark) = ((state >> 33) as usize, (round % 255 + 1) as u8);
            let (size, is_zeroed) = (SMALLEST + draw % 400_000, draw % 3 == 0);
            if let Some(block) = pool.allocate(size, is_zeroed) {
                assert!(pool.holds(block) && block.addr().is_multiple_of(PAGE));
                // SAFETY: the block has this size, and the map's bytes are always initialised.
                let block = unsafe { std::slice::from_raw_parts_mut(block, size) };
                assert!(!is_zeroed || *block == *vec![0; size]);
                block.fill(mark);
                blocks.push(block);
                continue;
            }
            refusals += 1;
            for _ in 0..3 {
                let block = blocks.swap_remove(draw % blocks.len());
                assert!(*block == *vec![block[0]; block.len()] && block[0] != 0);
                assert!(pool.free(block.as_mut_ptr(), block.len()));
            }
        }
        blocks.into_iter().for_each(|block| assert!(pool.free(block.as_mut_ptr(), block.len())));
        assert!(refusals > 50 && pool.allocate(4 << 20, false).is_some());
        assert!(!pool.free(vec![0; SMALLEST].as_mut_ptr(), SMALLEST) && Pool::new(1000).is_none());
    }
}
