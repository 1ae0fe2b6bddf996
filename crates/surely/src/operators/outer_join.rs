//! An outer join: each left row with each of its matches, and with NULLs in the repairs that have none of those.

use rayon::prelude::*;
use surely_solve::columns::{Codes, Lists};
use surely_solve::{Formula, Lineage, Literal, Stop};
use surely_source::{Result, limits};

use super::parameters::{Bindings, bindings_of};
use super::table::Table;

/// The result has `width` columns: those of the matches, then the first of the left.
pub(crate) fn apply(
    left: &Table,
    matches: Table,
    bindings: &Bindings,
    pads: bool,
    width: usize,
    lineage: &mut Lineage,
) -> Result<Table> {
    let matches = matches.with_one_literal(lineage)?;
    let of_matches = bindings_of(&matches)?;
    let any =
        if pads { matches.any(&of_matches, bindings.count, lineage) } else { vec![Formula::TRUE; bindings.count] };
    // For each binding, its matches counted from one, and then zero if some repair may have none.
    let unmatched = (0..bindings.count as u32).filter(|&binding| any[binding as usize] != Formula::TRUE);
    let partners =
        Lists::group(bindings.count, of_matches.iter().copied().zip(1u32..).chain(unmatched.map(|own| (own, 0))));
    let len = bindings.of_rows.iter().map(|&binding| partners.span(binding as usize).len()).sum();
    if len > limits::ROWS.0 {
        return Err(Stop::TooLarge(len as u64).into());
    }
    let (mut lefts, mut rights) = (Vec::with_capacity(len), Vec::with_capacity(len));
    for (row, &binding) in bindings.of_rows.iter().enumerate() {
        rights.extend_from_slice(&partners[binding as usize]);
        lefts.resize(rights.len(), row as u32);
    }
    let of_partners = &matches.literals[0][..];
    let literals = rights.par_iter().zip(&lefts).map(|(&partner, &row)| match partner.checked_sub(1) {
        Some(partner) => of_partners[partner as usize],
        None => Literal::absent(any[bindings.of_rows[row as usize] as usize]).0,
    });
    let literals: Vec<u32> = literals.collect();
    let added = &matches.columns[..matches.columns.len() - 1];
    let mut joined = left.take(&lefts, width - added.len())?;
    let added = added.iter().map(|column| {
        let mut column = column.take_or_null(&rights)?;
        // The NULLs of two bindings come from different groups.
        column.groups.extend((!column.groups.is_empty()).then(|| bindings.of_rows.take(&lefts)));
        Ok(column)
    });
    joined.columns.splice(..0, added.collect::<Result<Vec<_>>>()?);
    joined.literals.push(Codes::from(literals));
    joined.origins.extend(matches.origins.iter().map(|(table, rows)| (*table, rows.take_or_zero(&rights))));
    Ok(joined)
}
