//! Names match without regard to case, unless two differ only by case.

/// The position of the name that is spelled exactly so, or else of the only one that differs just in case.
pub(crate) fn find(names: &[impl AsRef<str>], wanted: &str) -> Option<usize> {
    names.iter().position(|name| name.as_ref() == wanted).or_else(|| {
        let wanted = wanted.to_lowercase();
        let mut alike = (0..names.len()).filter(|&i| names[i].as_ref().to_lowercase() == wanted);
        alike.next().filter(|_| alike.next().is_none())
    })
}
