//! A folder with all that lies below it, down to any lake tables.

use std::path::{Path, PathBuf};

use surely_solve::Control;

use super::naming::{Role, is_partition, role};
use crate::source::lake::Lake;
use crate::source::storage::{Address, in_parallel};
use crate::{Error, Result};

pub struct Tree {
    pub address: Address,
    /// The table that it is. Then nothing in it is listed.
    pub lake: Option<Lake>,
    /// Why it could not be listed.
    pub(super) fault: Option<Error>,
    /// Where it is in truth, if it is a link.
    pub(super) target: Option<PathBuf>,
    pub(super) files: Vec<(Address, Role)>,
    pub(super) folders: Vec<Tree>,
}

impl Tree {
    pub fn empty(address: &Address) -> Tree {
        Tree { address: address.clone(), lake: None, fault: None, target: None, files: Vec::new(), folders: Vec::new() }
    }

    pub fn of(folder: &Address, control: &Control) -> Result<Tree> {
        control.begin(format!("listing {folder}"), 0);
        let start = Vec::from_iter(folder.resolved().on_disk().map(PathBuf::from));
        Tree { target: link_target(folder), ..Tree::empty(folder) }.listed(false, &start, control)
    }

    /// `passed` has the true places of the root and of the links on the way here, which no link may lead back to.
    fn listed(mut self, is_in_partition: bool, passed: &[PathBuf], control: &Control) -> Result<Tree> {
        let (mut listing, is_distant) = (self.address.list(control)?, self.address.is_distant());
        self.lake = Lake::of_folder(&self.address, &listing, control)?;
        if self.lake.is_some() {
            return Ok(self);
        }
        self.files = in_parallel(is_distant, &listing.files, |file| {
            let role = match role(&file.name(), is_in_partition) {
                Role::Unnamed if matches!(file.announced(control), Ok(Some(_))) => Role::Data,
                Role::Unnamed if file.on_disk().is_some_and(crate::remote::is_duckdb) => Role::Data,
                Role::Unnamed => Role::Unknown,
                role => role,
            };
            Ok((file.clone(), role))
        })?;
        listing.folders.retain(|folder| !folder.name().starts_with('.'));
        self.folders = in_parallel(is_distant, &listing.folders, |folder| {
            let inner = Tree { target: link_target(folder), ..Tree::empty(folder) };
            let leads_back = |target: &PathBuf| passed.iter().any(|place| place.starts_with(target));
            if inner.target.as_ref().is_some_and(leads_back) {
                return Ok(inner);
            }
            let passed = [passed, inner.target.as_slice()].concat();
            let listed = inner.listed(is_in_partition || is_partition(&folder.name()), &passed, control);
            Ok(listed.unwrap_or_else(|fault| Tree { fault: Some(fault), ..Tree::empty(folder) }))
        })?;
        control.check()?;
        Ok(self)
    }

    /// Its own files that have a role.
    pub(super) fn files_as(&self, wanted: Role) -> impl Iterator<Item = &Address> {
        self.files.iter().filter(move |(_, role)| *role == wanted).map(|(file, _)| file)
    }

    /// Whether it or any folder below it passes a test.
    pub(super) fn any(&self, test: &dyn Fn(&Tree) -> bool) -> bool {
        test(self) || self.folders.iter().any(|inner| inner.any(test))
    }

    /// Whether any of its files could be those of a lake table around it.
    pub fn may_belong_to_lake(&self) -> bool {
        self.any(&|tree| tree.files_as(Role::Data).any(Lake::may_own))
    }
}

fn link_target(folder: &Address) -> Option<PathBuf> {
    folder.on_disk().filter(|path| path.is_symlink()).map(Path::canonicalize)?.ok()
}
