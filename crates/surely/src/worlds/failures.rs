//! Errors, such as a division by zero, that came up in some world. They count only if a real repair has them.

use std::collections::HashSet;

use surely_solve::Fact;
use surely_source::{Error, ErrorKind, Result};

use super::families::{Computed, Kind};
use super::repair::Repair;
use super::state::{Occasion, Worlds};
use super::support::{Guesses, Support, drawn};
use super::values::Unknown;

/// So many repairs are tried whatever the effort: all of them, or else some that are drawn.
const ALWAYS_TRIED: u64 = 64;

impl Worlds<'_> {
    /// Fails if a real repair has one of the errors that were put off, or if that stays open.
    pub fn confirm_failures(&mut self) -> Result<()> {
        let (mut seen, mut open) = (HashSet::new(), None);
        while let Some((occasion, error)) = self.failures.get_mut().expect("no holder of the lock panics").pop() {
            self.control.check_cancelled()?;
            let is_real = match occasion {
                Occasion::Under(formula) => self.find(formula)?.exists(),
                // Trying repairs may bring up the same failure again.
                Occasion::In(unknown, world) if !seen.insert((unknown, world.facts().to_vec())) => continue,
                Occasion::In(unknown, world) => self.fails_like(unknown, &world)?,
            };
            match is_real {
                Some(true) => return Err(error),
                Some(false) => {}
                None => open = Some(error),
            }
        }
        let undecided = |error| Error::new(ErrorKind::Limit, format!("undecided: some repair may fail {error}"));
        open.map(undecided).map_or(Ok(()), Err)
    }

    /// Whether an operation fails in a real repair that has the rows which it read in some world.
    fn fails_like(&mut self, unknown: Unknown, world: &Repair) -> Result<Option<bool>> {
        let (family, member) = self.owned(unknown);
        let Kind::Computed(computed) = &family.kind else { unreachable!("only operations fail") };
        let mut support = self.real_support(&[unknown], &[computed.guards[member]])?;
        if support.guesses.is_empty() {
            return Ok(Some(true));
        }
        let read = self.support(&[unknown], &[], Guesses::Free)?;
        self.pin(&mut support, &read, world);
        let is_few = support.repairs() <= ALWAYS_TRIED;
        let some = |number| if is_few { support.repair(number) } else { drawn(&support, number) };
        let mut repairs = Vec::from_iter((0..support.repairs().min(ALWAYS_TRIED)).map(some));
        self.realise(&mut repairs, &support)?;
        let mut fails = self.fails_in(computed, member, &repairs)?;
        if fails || is_few {
            return Ok(Some(fails));
        }
        let is_complete = self.each_real_repair(&support, |worlds, repairs| {
            fails = worlds.fails_in(computed, member, &repairs)?;
            Ok(!fails)
        })?;
        Ok((fails || is_complete).then_some(fails))
    }

    /// Keeps the options that agree with a world on the facts that were read.
    fn pin(&self, support: &mut Support, read: &Support, world: &Repair) {
        let each = read.options.iter().zip(&read.has_spare);
        let read: HashSet<&Fact> =
            each.flat_map(|(own, &has_spare)| &own[..own.len() - usize::from(has_spare)]).collect();
        let blocks = &self.lineage.blocks;
        for options in &mut support.options {
            let chosen = world.choice(blocks.of(options[0]), blocks);
            options.retain(|fact| if read.contains(&chosen) { *fact == chosen } else { !read.contains(fact) });
        }
    }

    fn fails_in(&self, computed: &Computed, member: usize, repairs: &[Repair]) -> Result<bool> {
        let reaching = repairs.iter().filter(|repair| self.holds(computed.guards[member], repair));
        let cases = Vec::from_iter(reaching.map(|repair| (member, repair)));
        let arguments = computed.arguments.iter().map(|own| self.cells_at(own, &cases)?.array());
        Ok(!cases.is_empty() && computed.program.run(&arguments.collect::<Result<Vec<_>>>()?, cases.len()).is_err())
    }
}
