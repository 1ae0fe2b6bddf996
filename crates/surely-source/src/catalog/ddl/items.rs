//! The words and marks of a script, and the phrases that several statements share.

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Item {
    /// A bare word, which may be a keyword.
    Word(String),
    /// A quoted name or a string.
    Quoted(String),
    Open,
    Close,
    Comma,
    Dot,
    /// The end of a statement.
    End,
    /// `GO` or `/`, the only end that a routine has in SQL Server and Oracle.
    Batch,
    Other,
}

impl Item {
    /// Whether it is one of some keywords, which have spaces between them.
    pub fn is(&self, keywords: &str) -> bool {
        matches!(self, Item::Word(word) if is_among(word, keywords))
    }

    pub fn name(&self) -> Option<&str> {
        if let Item::Word(name) | Item::Quoted(name) = self { Some(name) } else { None }
    }
}

pub(super) fn is_among(word: &str, keywords: &str) -> bool {
    keywords.split(' ').any(|keyword| keyword.eq_ignore_ascii_case(word))
}

/// What follows any run of some keywords.
pub(super) fn after<'a>(items: &'a [Item], keywords: &str) -> &'a [Item] {
    &items[items.iter().take_while(|item| item.is(keywords)).count()..]
}

/// What follows a phrase, if the items start with it. Each of its words may have alternatives, as in `RENAME TO|AS`.
pub(super) fn behind<'a>(mut items: &'a [Item], phrase: &str) -> Option<&'a [Item]> {
    for words in phrase.split(' ') {
        let (first, rest) = items.split_first()?;
        items = words.split('|').any(|word| first.is(word)).then_some(rest)?;
    }
    Some(items)
}

/// Where a phrase first starts, and what follows it.
pub(super) fn find<'a>(items: &'a [Item], phrase: &str) -> Option<(usize, &'a [Item])> {
    (0..items.len()).find_map(|at| Some((at, behind(&items[at..], phrase)?)))
}

/// Splits at the commas outside parentheses, up to the first unmatched closing one. Also gives what follows that.
pub(super) fn list(items: &[Item]) -> (Vec<&[Item]>, Option<&[Item]>) {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, item) in items.iter().enumerate() {
        match item {
            Item::Open => depth += 1,
            Item::Close if depth > 0 => depth -= 1,
            Item::Comma | Item::Close if depth == 0 => {
                parts.push(&items[std::mem::replace(&mut start, at + 1)..at]);
                if *item == Item::Close {
                    return (parts, Some(&items[start..]));
                }
            }
            _ => {}
        }
    }
    parts.push(&items[start..]);
    (parts, None)
}

/// The columns in the first parentheses.
pub(super) fn columns(items: &[Item]) -> Option<Vec<String>> {
    let open = items.iter().position(|item| *item == Item::Open)?;
    list(&items[open + 1..]).0.iter().map(|part| Some(part.first()?.name()?.to_string())).collect()
}

/// The parts of a name such as `shop.orders`, and what follows it. BigQuery has the dots inside the quotes.
pub(super) fn dotted(mut items: &[Item]) -> Option<(Vec<String>, &[Item])> {
    let mut parts = Vec::new();
    loop {
        let (part, rest) = items.split_first()?;
        parts.extend(part.name()?.split('.').map(String::from));
        items = &rest[rest.iter().take_while(|item| **item == Item::Dot).count()..];
        if items.len() == rest.len() {
            return Some((parts, rest));
        }
    }
}
