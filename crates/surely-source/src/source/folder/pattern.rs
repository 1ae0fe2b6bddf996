//! Globs, on disk and in stores alike.

use glob::Pattern;
use surely_solve::Control;

use super::naming::{Role, is_hidden_file, is_hidden_folder, role};
use super::tree::Tree;
use crate::error::Context;
use crate::source::lake::Lake;
use crate::source::storage::{Address, in_parallel};
use crate::{Error, Result};

/// How deep `**` goes, which ends a circle of links.
const DEEPEST: usize = 32;

pub fn is_pattern(location: &str) -> bool {
    location.contains(['*', '?', '['])
}

enum Match {
    File(Address),
    Folder(Address),
}

struct Search<'a> {
    location: &'a str,
    control: &'a Control,
}

/// The files and folders that match, as if they lay in the last folder before a wildcard.
pub fn matching(location: &str, control: &Control) -> Result<Tree> {
    let wildcard = location.find(['*', '?', '[']).expect("it is a pattern");
    let (root, rest) = location.split_at(location[..wildcard].rfind(std::path::is_separator).map_or(0, |at| at + 1));
    let root = Address::parse(root)?;
    let names = rest.split(std::path::is_separator).filter(|name| !["", "."].contains(name));
    let patterns: Vec<Pattern> = names.map(|name| Pattern::new(name).at(location)).collect::<Result<_>>()?;
    control.begin(format!("listing {location}"), 0);
    let matches = match root.is_distant() || root.resolved().is_folder(control)? {
        true => Search { location, control }.below(&root, &patterns, Lake::around(&root, control)?.as_ref(), 0)?,
        false => Vec::new(),
    };

    let mut tree = Tree::empty(&root);
    for found in matches {
        match found {
            Match::File(_) if rest.ends_with('/') => {}
            Match::File(file) if is_hidden_file(&file.name()) => {
                tree.files.push((file.clone(), role(&file.name(), false)))
            }
            Match::File(file) => tree.files.push((file, Role::Data)),
            Match::Folder(folder) => tree.folders.push(Tree::of(&folder, control)?),
        }
    }
    // Several `**` may reach one place in several ways.
    tree.files.sort_by_cached_key(|(file, _)| file.below(&root));
    tree.files.dedup_by_key(|(file, _)| file.to_string());
    tree.folders.sort_by_cached_key(|inner| inner.address.below(&root));
    tree.folders.dedup_by_key(|inner| inner.address.to_string());
    if tree.files_as(Role::Data).next().is_none() && tree.folders.is_empty() {
        return Err(Error::data(format!("{location}: no file matches")));
    }
    Ok(tree)
}

impl Search<'_> {
    fn below(&self, folder: &Address, patterns: &[Pattern], around: Option<&Lake>, depth: usize) -> Result<Vec<Match>> {
        let listing = folder.list(self.control)?;
        let lake = Lake::of_folder(folder, &listing, self.control)?;
        let is_deep = patterns[0].as_str() == "**";
        let rest = &patterns[patterns.iter().take_while(|own| own.as_str() == "**").count()..];
        let takes_all = rest.is_empty() || (is_deep && rest.len() == 1 && rest[0].as_str() == "*");
        if lake.is_some() && takes_all {
            return Ok(vec![Match::Folder(folder.clone())]);
        }
        let lake = lake.as_ref().or(around);
        let fits = |address: &Address| takes_all || rest[0].matches(&address.name());

        let mut matches = Vec::new();
        for file in listing.files.iter().filter(|file| rest.len() <= 1 && fits(file)) {
            let is_plain = Lake::may_own(file) && !is_hidden_file(&file.name()) && Lake::of_file(file).is_none();
            match lake.filter(|_| is_plain) {
                Some(lake) => return Err(lake.reached_into(self.location)),
                None => matches.push(Match::File(file.clone())),
            }
        }
        let mut steps = Vec::new();
        for inner in &listing.folders {
            let name = inner.name();
            let is_spelled = rest.first().is_some_and(|own| own.as_str().get(..1) == name.get(..1)) && fits(inner);
            if is_hidden_folder(&name) && !is_spelled {
                // It is not read, but whoever groups the matches says so.
                let is_passed_over = lake.is_none() && !name.starts_with('.') && (is_deep || fits(inner));
                matches.extend(is_passed_over.then(|| Match::Folder(inner.clone())));
                continue;
            }
            if rest.len() == 1 && !takes_all && fits(inner) {
                match lake {
                    Some(lake) => return Err(lake.reached_into(self.location)),
                    None => matches.push(Match::Folder(inner.clone())),
                }
                continue;
            }
            steps.extend((rest.len() > 1 && fits(inner)).then(|| (inner, &rest[1..])));
            steps.extend((is_deep && depth < DEEPEST).then_some((inner, patterns)));
        }
        let deeper =
            in_parallel(folder.is_distant(), &steps, |(inner, rest)| self.below(inner, rest, lake, depth + 1))?;
        Ok(matches.into_iter().chain(deeper.into_iter().flatten()).collect())
    }
}
