//! Times of day and their zones, as people and programs write them.

/// The zones that mail may name, with their hours east of Greenwich. Elsewhere these letters can mean other zones.
const MAIL_ZONES: [(&str, i64); 8] =
    [("EDT", -4), ("EST", -5), ("CDT", -5), ("CST", -6), ("MDT", -6), ("MST", -7), ("PDT", -7), ("PST", -8)];

#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    /// Since midnight, in UTC if there is a zone.
    pub nanos: i64,
    /// The digits after the seconds, without the zeros that end them.
    pub digits: usize,
    pub zoned: bool,
}

/// Takes the leading characters that pass a test.
pub(super) fn run<'a>(text: &mut &'a str, test: fn(&u8) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.bytes().take_while(test).count());
    *text = rest;
    taken
}

fn eat(text: &mut &str, prefix: char) -> bool {
    text.strip_prefix(prefix).map(|rest| *text = rest).is_some()
}

fn below(text: &mut &str, limit: i64) -> Option<i64> {
    let digits = run(text, u8::is_ascii_digit);
    digits.parse().ok().filter(|&value| digits.len() <= 2 && value < limit)
}

pub(super) fn parse(mut text: &str, is_mail: bool) -> Option<Clock> {
    let mut hour = below(&mut text, 24)?;
    // Oracle and Db2 write dots, and always the seconds.
    let mark = [':', '.'].into_iter().find(|&mark| eat(&mut text, mark))?;
    let minute = below(&mut text, 60)?;
    let (mut second, mut fraction) = (0, "");
    if eat(&mut text, mark) {
        second = below(&mut text, 60)?;
        if eat(&mut text, '.') || eat(&mut text, ',') {
            fraction = run(&mut text, u8::is_ascii_digit).trim_end_matches('0');
        }
    } else if mark == '.' {
        return None;
    }
    let kept = &fraction[..fraction.len().min(9)];
    let nanos = kept.parse().unwrap_or(0) * 10i64.pow(9 - kept.len() as u32);
    let rest = text.trim_start().to_ascii_uppercase();
    let mut zone = rest.as_str();
    if let Some((half @ ("AM" | "PM"), after)) = zone.split_at_checked(2) {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + if half == "PM" { 12 } else { 0 })?;
        zone = after.trim_start();
    }
    let offset = if zone.is_empty() { 0 } else { minutes_east(zone, is_mail)? };
    let seconds = (hour * 60 + minute - offset) * 60 + second;
    Some(Clock { nanos: seconds * 1_000_000_000 + nanos, digits: fraction.len(), zoned: !zone.is_empty() })
}

/// An offset may be followed by its name, as in `+0100 (CET)` and `+0100 CET`.
fn minutes_east(text: &str, is_mail: bool) -> Option<i64> {
    let (zone, name) = text.split_once(' ').unwrap_or((text, ""));
    let is_comment = name.starts_with('(') && name.ends_with(')');
    let is_abbreviation = zone.starts_with(['+', '-']) && name.bytes().all(|byte| byte.is_ascii_uppercase());
    if !(name.is_empty() || is_comment || (is_abbreviation && name.len() <= 5)) {
        return None;
    }
    if ["Z", "UT", "UTC", "GMT"].contains(&zone) {
        return Some(0);
    }
    if let Some((_, hours)) = MAIL_ZONES.iter().find(|own| is_mail && own.0 == zone) {
        return Some(hours * 60);
    }
    let signed = zone.strip_prefix("GMT").or(zone.strip_prefix("UTC")).unwrap_or(zone);
    let digits = signed.strip_prefix(['+', '-'])?.replace(':', "");
    let value = i64::from(digits.parse::<u16>().ok()?);
    let minutes = match digits.len() {
        2 => value * 60,
        4 => value / 100 * 60 + value % 100,
        _ => return None,
    };
    Some(if signed.starts_with('-') { -minutes } else { minutes })
}
