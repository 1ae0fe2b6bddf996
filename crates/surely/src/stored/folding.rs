//! Text without what only its spelling adds, to find the values that were probably meant to be equal.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// A way in which one value comes to have two spellings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    LineEnds,
    Padding,
    Number,
    Case,
}

impl Spelling {
    /// Each makes equal all that those before it do.
    pub const ALL: [Spelling; 4] = [Spelling::LineEnds, Spelling::Padding, Spelling::Number, Spelling::Case];

    pub fn fold(self, text: &str) -> String {
        let text: Cow<str> =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        let unpadded = text.trim_matches(|c: char| c.is_whitespace() || ['\0', '\u{200b}', '\u{feff}'].contains(&c));
        match self {
            Spelling::LineEnds => text.into_owned(),
            Spelling::Padding => unpadded.into(),
            Spelling::Number => shortest(unpadded).into(),
            Spelling::Case if unpadded.is_ascii() => shortest(unpadded).to_ascii_lowercase(),
            Spelling::Case => shortest(unpadded).nfkc().flat_map(char::to_lowercase).nfkc().collect(),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Spelling::LineEnds => "their line ends",
            Spelling::Padding => "the spaces around them",
            Spelling::Number => "the spelling of a number",
            Spelling::Case => "case or Unicode form",
        }
    }
}

/// A whole number without the zeros, the plus, or a spreadsheet's `'7` and `="7"`. Other text stays as it is.
fn shortest(text: &str) -> &str {
    let bare = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
    let bare = bare.strip_prefix(['\'', '+']).unwrap_or(bare);
    let (whole, fraction) = bare.split_once(['.', ',']).filter(|parts| parts.1.len() != 3).unwrap_or((bare, ""));
    if whole.is_empty() || !whole.bytes().all(|byte| byte.is_ascii_digit()) || fraction.bytes().any(|byte| byte != b'0')
    {
        return text;
    }
    &whole[whole.find(|c| c != '0').unwrap_or(whole.len() - 1)..]
}
