//! Sources whose values arrive as text, and the inference of their types from every row.

pub mod asides;
mod cells;
mod clock;
mod convert;
mod dates;
mod evidence;
mod file;
mod findings;
pub mod footer;
mod grid;
pub mod header;
mod infer;
pub mod looks;
mod notation;

pub use cells::{Aside, Cells, Extent, Origin, trimmed};
pub use evidence::looks_like_null;
pub use file::Text;
pub use grid::{Grid, Remark};
pub use infer::{Inferred, Request, infer};
