//! Gathers a column of texts that has no dictionary. Its views are written in place, and so are never held twice.

use std::ops::Range;

use arrow::array::{Array, ByteView, MAX_INLINE_VIEW_LEN, NullBufferBuilder, StringViewArray};
use arrow::buffer::{Buffer, NullBuffer};
use surely_solve::columns::split_mut;

pub(super) struct Texts {
    views: Vec<u128>,
    partitions: Vec<Partition>,
}

struct Partition {
    rows: Range<usize>,
    batches: Vec<Batch>,
}

/// What a batch has besides its views, which number its own buffers until the column is finished.
struct Batch {
    len: usize,
    buffers: Vec<Buffer>,
    nulls: Option<NullBuffer>,
}

/// The place for the batches of one partition.
pub(super) struct TextRoom<'a> {
    /// The views that are still to be written.
    views: &'a mut [u128],
    batches: &'a mut Vec<Batch>,
}

impl TextRoom<'_> {
    pub fn add(&mut self, texts: &StringViewArray) {
        let (own, later) = std::mem::take(&mut self.views).split_at_mut(texts.len());
        own.copy_from_slice(texts.views());
        self.views = later;
        let (buffers, nulls) = (texts.data_buffers().to_vec(), texts.nulls().cloned());
        self.batches.push(Batch { len: texts.len(), buffers, nulls });
    }
}

impl Texts {
    /// For partitions of these numbers of rows.
    pub fn new(sizes: impl Iterator<Item = usize>) -> Texts {
        let (mut partitions, mut start) = (Vec::new(), 0);
        for size in sizes {
            partitions.push(Partition { rows: start..start + size, batches: Vec::new() });
            start += size;
        }
        Texts { views: vec![0; start], partitions }
    }

    /// A room for each partition. It forgets what earlier rooms were given.
    pub fn rooms(&mut self) -> Vec<TextRoom<'_>> {
        let views = split_mut(&mut self.views, self.partitions.iter().map(|own| own.rows.len()));
        let rooms = views.into_iter().zip(&mut self.partitions).map(|(views, Partition { batches, .. })| {
            views[..batches.drain(..).map(|batch| batch.len).sum()].fill(0);
            TextRoom { views, batches }
        });
        rooms.collect()
    }

    /// A row that no batch has written is the empty text.
    pub fn finish(mut self) -> StringViewArray {
        let (mut buffers, mut nulls) = (Vec::new(), NullBufferBuilder::new(self.views.len()));
        for Partition { rows, batches } in self.partitions {
            for batch in batches {
                renumber(&mut self.views[nulls.len()..][..batch.len], buffers.len());
                buffers.extend(batch.buffers);
                match &batch.nulls {
                    Some(own) => nulls.append_buffer(own),
                    None => nulls.append_n_non_nulls(batch.len),
                }
            }
            nulls.append_n_non_nulls(rows.end - nulls.len());
        }
        // SAFETY: a view is zero, or comes from a valid array and has moved up as far as that array's buffers have.
        unsafe { StringViewArray::new_unchecked(self.views.into(), buffers.into(), nulls.finish()) }
    }
}

/// Makes room for some buffers before those that the views point into.
fn renumber(views: &mut [u128], earlier: usize) {
    let earlier = u32::try_from(earlier).expect("a column has fewer buffers than it may have rows");
    for view in views.iter_mut().filter(|view| **view as u32 > MAX_INLINE_VIEW_LEN) {
        let long = ByteView::from(*view);
        *view = long.with_buffer_index(long.buffer_index + earlier).as_u128();
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringViewBuilder;

    use super::*;

    fn text(row: usize) -> Option<String> {
        (row < 20 || row % 7 != 3).then(|| format!("{row}é").repeat(row % 9))
    }

    /// A slice of an array that has many buffers.
    fn batch(rows: Range<usize>) -> StringViewArray {
        let mut builder = StringViewBuilder::new().with_fixed_block_size(64);
        builder.append_value("a long text that is cut off");
        builder.extend(rows.clone().map(text));
        builder.finish().slice(1, rows.len())
    }

    #[test]
    fn batches_keep_their_texts_whichever_partition_is_read_first() {
        let mut texts = Texts::new([30, 0, 45, 25].into_iter());
        texts.rooms()[3].add(&batch(40..65));
        let batches = [vec![0..12, 12..12, 12..30], Vec::new(), vec![30..31, 31..75], vec![75..80, 80..98]];
        for (mut room, batches) in texts.rooms().into_iter().zip(batches).rev() {
            batches.into_iter().for_each(|rows| room.add(&batch(rows)));
        }
        let column = texts.finish();
        column.to_data().validate_full().unwrap();
        let expected = (0..98).map(text).chain([Some(String::new()), Some(String::new())]);
        assert_eq!(column, StringViewArray::from_iter(expected));
    }
}
