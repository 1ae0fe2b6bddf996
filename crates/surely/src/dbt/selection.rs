//! The models that `--select` names, parents before their children.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;
use surely_source::manifest::{Manifest, Node, ResourceType};

use crate::{Error, Result};

pub(super) struct Selected<'a> {
    pub name: String,
    pub node: &'a Node,
}

/// For each node, its neighbours in one direction.
type Edges<'a> = BTreeMap<&'a str, Vec<&'a str>>;

pub(super) fn select<'a>(manifest: &'a Manifest, selectors: &[String]) -> Result<Vec<Selected<'a>>> {
    let nodes: BTreeMap<&str, &Node> = manifest.tables().map(|(id, node)| (id.as_str(), node)).collect();
    let (mut parents, mut children) = (Edges::new(), Edges::new());
    for (&id, &node) in &nodes {
        for parent in &node.depends_on.nodes {
            parents.entry(id).or_default().push(parent);
            children.entry(parent).or_default().push(id);
        }
    }
    let mut models = nodes.clone();
    models.retain(|_, node| node.resource_type == ResourceType::Model);

    let mut chosen: BTreeSet<&str> = BTreeSet::new();
    for selector in selectors.iter().flat_map(|own| own.split_whitespace()) {
        let pattern = selector.trim_matches('+');
        let named = Vec::from_iter(nodes.iter().filter(|(id, node)| is_named(id, node, pattern)).map(|own| *own.0));
        let mut found = BTreeSet::from_iter(named.iter().copied());
        found.extend(selector.starts_with('+').then(|| reached(&named, &parents)).into_iter().flatten());
        found.extend(selector.ends_with('+').then(|| reached(&named, &children)).into_iter().flatten());
        found.retain(|id| models.contains_key(id));
        if found.is_empty() {
            let error = Error::usage(format!("--select {selector} names no model"));
            return Err(error.suggest(pattern, models.values().map(|node| node.name.as_str())));
        }
        chosen.extend(found);
    }

    // A model has more ancestors than any of its parents.
    let mut ids = Vec::from_iter(models.keys().copied().filter(|id| chosen.is_empty() || chosen.contains(id)));
    ids.sort_by_cached_key(|&id| reached(&[id], &parents).len());
    let selected = ids.into_iter().map(|id| {
        let (node, own) = (models[id], versioned(models[id]));
        let is_shared = models.values().filter(|other| other.name == node.name && versioned(other) == own).count() > 1;
        Selected { name: if is_shared { format!("{}.{own}", node.package_name) } else { own }, node }
    });
    Ok(selected.collect())
}

fn versioned(node: &Node) -> String {
    match &node.version {
        Value::Null => node.name.clone(),
        Value::String(version) => format!("{}.v{version}", node.name),
        version => format!("{}.v{version}", node.name),
    }
}

fn is_named(id: &str, node: &Node, pattern: &str) -> bool {
    let file = Path::new(node.original_file_path.as_deref().unwrap_or_default());
    let is_under = |folder: &str| !folder.is_empty() && file.starts_with(folder.trim_start_matches("./"));
    match pattern.split_once(':') {
        Some(("tag", tag)) => node.tags.iter().any(|own| own == tag),
        Some(("path", folder)) => is_under(folder),
        Some(("package", package)) => node.package_name == package,
        Some(_) => false,
        None if pattern.contains('/') => is_under(pattern),
        None => {
            let own = versioned(node);
            let in_package = format!("{}.{own}", node.package_name);
            let fits =
                |name: &&str| pattern.strip_suffix('*').map_or(*name == pattern, |start| name.starts_with(start));
            let is_in_folder = file.iter().skip(1).any(|part| part == pattern);
            id == pattern || is_in_folder || [node.name.as_str(), own.as_str(), in_package.as_str()].iter().any(fits)
        }
    }
}

/// Some nodes, and all that the edges lead to from them.
fn reached<'a>(starts: &[&'a str], edges: &Edges<'a>) -> BTreeSet<&'a str> {
    let (mut seen, mut pending) = (BTreeSet::new(), starts.to_vec());
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            pending.extend(edges.get(id).into_iter().flatten());
        }
    }
    seen
}
