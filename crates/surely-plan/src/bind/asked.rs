//! The options that change what a query means.

#[derive(Clone, Copy, Default)]
pub struct Asked {
    /// Whether the `LIMIT` at the top applies in each repair, as the others do.
    pub strict_limit: bool,
    /// Whether the answers have shares and means, which `ORDER BY` may then name.
    pub share: bool,
    /// For one who only asks whether rows differ: whether a column that is read as text may go by that text in the
    /// ranges and the `GROUP BY` at the top.
    pub by_text: bool,
}
