//! The check that a scalar subquery has at most one row, in every repair.

use surely_plan::plan::{Dependent, Place, Plan};
use surely_solve::Formula;
use surely_solve::columns::Lists;
use surely_source::cells::row_text;
use surely_source::{Error, ErrorKind, Result};

use super::parameters::{Bindings, bindings_of};
use super::table::Table;
use crate::worlds::{Finding, Worlds};

/// Two matches of one left row that some repair has together.
pub(crate) fn two_rows(
    left: &Table,
    matches: &Table,
    bindings: &Bindings,
    place: &Place,
    worlds: &mut Worlds,
) -> Result<Option<[u32; 2]>> {
    let rows = Lists::group(bindings.count, bindings_of(matches)?.iter().copied().zip(0..));
    if rows.iter().all(|rows| rows.len() < 2) {
        return Ok(None);
    }
    let (asked, formulas) =
        (left.any(&bindings.of_rows, bindings.count, &mut worlds.lineage), matches.formulas(&mut worlds.lineage));
    for (rows, asked) in rows.iter().zip(asked) {
        let own = Vec::from_iter(rows.iter().map(|&row| formulas[row as usize]));
        if worlds.lineage.are_exclusive(&own) {
            continue;
        }
        let mut earlier = Formula::FALSE;
        for (position, &formula) in own.iter().enumerate() {
            let both = worlds.lineage.all(&[asked, earlier, formula]);
            match worlds.find(both)? {
                Finding::Impossible => earlier = worlds.lineage.any(&[earlier, formula]),
                Finding::Undecided => {
                    let message = format!("undecided: the subquery {place} may give more than one row in some repair");
                    return Err(
                        Error::new(ErrorKind::Limit, message).hint("put an aggregate around its column, or use IN")
                    );
                }
                Finding::Found(repair) => {
                    let other =
                        own.iter().position(|&other| worlds.holds(other, &repair)).expect("an earlier one holds");
                    return Ok(Some([rows[other], rows[position]]));
                }
            }
        }
    }
    Ok(None)
}

/// Shows two such matches, with their files and lines if they are traced.
pub(crate) fn error(plan: &Plan, join: &Dependent, matches: &Table, rows: [u32; 2], worlds: &Worlds) -> Result<Error> {
    let place = join.single.as_ref().expect("only a scalar subquery is checked");
    let mut message = format!("the subquery {place} gives more than one row in some repair, such as:");
    for row in rows {
        let mut parts = Vec::new();
        for (table, origins) in matches.origins.iter().filter(|own| own.1[row as usize] != 0) {
            let source = plan.tables[*table].data()?;
            parts.push(source.locate(&source.partitions(worlds.control)?, origins[row as usize] - 1).to_string());
        }
        if let [value, _] = &matches.columns[..]
            && value.unknown(row as usize).is_none()
        {
            parts.push(row_text(&plan[join.matches].names[..1], &[value.known.values(&[row])?], 0)?);
        }
        message += &format!("\n  {}", if parts.is_empty() { "a group".into() } else { parts.join(": ") });
    }
    Ok(Error::query(message).hint("narrow its WHERE, put an aggregate around its column, or use IN"))
}
