//! Unicode's case mapping in DuckDB, which maps one letter to one, and in SQLite, which knows only A to Z.

use std::sync::LazyLock;

use regex::Regex;

/// SQLite's parser takes only so many calls inside each other.
const MOST_REPLACED: usize = 40;

/// The longest argument that is printed several times.
pub(super) const MOST_REPEATED: usize = 1 << 14;

/// The characters that a case mapping changes. None lies beyond the second plane.
static CASED: LazyLock<String> = LazyLock::new(|| {
    ('A'..'\u{20000}')
        .filter(|&letter| letter.to_lowercase().ne([letter]) || letter.to_uppercase().ne([letter]))
        .collect()
});

/// The letters that have a case, and the characters that Unicode passes over when it looks for one, for a pattern.
const WITH_CASE: &str = r"\p{Lu}\p{Ll}\p{Lt}";
const IGNORABLE: &str = r"\p{Mn}\p{Me}\p{Cf}\p{Lm}\p{Sk}\x27.:\x{B7}\x{387}\x{2018}\x{2019}";

/// A sigma has another form at the end of a word, and a dotted I keeps its dot.
pub(super) fn lower_in_duckdb(text: &str) -> String {
    let last_sigma = format!("([{WITH_CASE}][{IGNORABLE}]*)Σ([{IGNORABLE}]*(?:[^{WITH_CASE}{IGNORABLE}]|$))");
    format!(r"lower(replace(regexp_replace({text}, '{last_sigma}', '\1ς\2', 'g'), 'İ', 'i' || chr(775)))")
}

/// About a hundred letters become several, as ß does.
pub(super) fn upper_in_duckdb(text: &str) -> Option<String> {
    let growing = String::from_iter(CASED.chars().filter(|letter| letter.to_uppercase().len() > 1));
    let grown = Vec::from_iter(growing.chars().map(|letter| letter.to_uppercase().to_string())).join(" ");
    let one =
        format!("coalesce(nullif(split_part('{grown}', ' ', instr('{growing}', one_letter)), ''), upper(one_letter))");
    let each = format!("array_to_string([{one} FOR one_letter IN string_split({text}, '')], '')");
    let whole = format!("CASE WHEN strlen({text}) = length({text}) THEN upper({text}) ELSE {each} END");
    (text.len() <= MOST_REPEATED).then_some(whole)
}

/// Text in which the letters that `ILIKE` takes for one are one. The Turkish İ and ı match only themselves, so they
/// become characters that Unicode keeps free for such uses.
pub(super) fn folded_in_duckdb(text: &str) -> String {
    format!("lower(upper(translate({text}, 'İı', chr(64976) || chr(64977))))")
}

/// All the letters that `ILIKE` takes for this one.
pub(super) fn in_any_case(letter: char) -> String {
    let pattern = Regex::new(&format!("(?i){}", regex::escape(&letter.to_string()))).expect("the letter is escaped");
    let all = String::from_iter(pattern.find_iter(&CASED).map(|found| found.as_str()));
    if all.is_empty() { letter.into() } else { all }
}

/// `lower` or `upper`, right as far as a test for equality or a `LIKE` with these constants can tell: it also maps
/// the letters beyond ASCII that have to do with them.
pub(super) fn mapped_in_sqlite(name: &str, text: &str, constants: &str) -> Option<String> {
    if name == "lower" && constants.contains(['Σ', 'σ', 'ς']) {
        return None;
    }
    let pairs = CASED.chars().filter(|letter| !letter.is_ascii()).map(|letter| (letter, mapped(name, letter)));
    let matters = |(letter, to): &(char, String)| {
        *to != letter.to_string() && to.chars().chain([*letter]).any(|own| constants.contains(own))
    };
    let pairs = Vec::from_iter(pairs.filter(matters));
    let replaced =
        pairs.iter().fold(text.to_string(), |text, (letter, to)| format!("replace({text}, '{letter}', '{to}')"));
    (pairs.len() <= MOST_REPLACED).then(|| format!("{name}({replaced})"))
}

/// `lower` or `upper` of any text. Beyond ASCII it goes letter by letter, through a table in which each new letter
/// takes three places.
pub(super) fn spelt_out_in_sqlite(name: &str, text: &str) -> Option<String> {
    let changed = Vec::from_iter(CASED.chars().filter(|&letter| mapped(name, letter) != letter.to_string()));
    let olds = String::from_iter(&changed);
    let news = String::from_iter(changed.iter().map(|&letter| format!("{:~<3}", mapped(name, letter))));
    let letter = "substr(whole_text, letter_at, 1)";
    let new = format!("rtrim(substr(new_letters, 3 * instr(old_letters, {letter}) - 2, 3), '~')");
    let has_case =
        |near: String| format!("instr(old_letters || new_letters, coalesce(nullif(nullif({near}, ''), '~'), ' '))");
    let passed_over = format!("'''.:\u{b7}\u{387}\u{2018}\u{2019}{}'", String::from_iter('\u{300}'..='\u{344}'));
    let before = has_case(format!("substr(rtrim(substr(whole_text, 1, letter_at - 1), {passed_over}), -1)"));
    let after = has_case(format!("substr(ltrim(substr(whole_text, letter_at + 1), {passed_over}), 1, 1)"));
    let last_sigma = format!("WHEN {letter} = 'Σ' AND {before} AND NOT {after} THEN 'ς' ");
    let last_sigma = if name == "lower" { &last_sigma[..] } else { "" };
    let next = format!("CASE {last_sigma}WHEN instr(old_letters, {letter}) THEN {new} ELSE {letter} END");
    let each = format!(
        "(WITH RECURSIVE spelt_out(letter_at, so_far, whole_text) AS (SELECT 1, '', {text} UNION ALL \
         SELECT letter_at + 1, so_far || {next}, whole_text \
         FROM spelt_out, (SELECT '{olds}' AS old_letters, '{news}' AS new_letters) WHERE letter_at <= length(whole_text)) \
         SELECT so_far FROM spelt_out WHERE letter_at > length(whole_text))"
    );
    let whole = format!("CASE WHEN length({text}) < length(CAST({text} AS BLOB)) THEN {each} ELSE {name}({text}) END");
    (text.len() <= MOST_REPEATED).then_some(whole)
}

fn mapped(name: &str, letter: char) -> String {
    if name == "lower" { letter.to_lowercase().to_string() } else { letter.to_uppercase().to_string() }
}
