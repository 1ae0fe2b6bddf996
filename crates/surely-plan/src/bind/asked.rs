//! The options that change what a query means.

#[derive(Clone, Copy, Default)]
pub struct Asked {
    /// Whether the `LIMIT` at the top applies in each repair, as the others do.
    pub strict_limit: bool,
    /// Whether the answers have shares and means, which `ORDER BY` may then name.
    pub share: bool,
}
