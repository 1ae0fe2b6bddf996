//! The little Jinja that dbt's property files have in names and switches.

use serde_json::Value;

/// The text of a scalar, with `var` and `env_var` filled in. A variable has its value from `vars`, or else its default.
/// `None` if only dbt can tell.
pub(super) fn rendered(value: &Value, vars: &Value) -> Option<String> {
    let mut rest = match value {
        Value::String(text) if !text.contains("{%") => text.as_str(),
        Value::Number(_) | Value::Bool(_) => return Some(value.to_string()),
        _ => return None,
    };
    let mut text = String::new();
    while let Some((before, inside)) = rest.split_once("{{") {
        let (expression, after) = inside.split_once("}}")?;
        text += before;
        text += &evaluated(expression, vars)?;
        rest = after;
    }
    Some(text + rest)
}

fn evaluated(expression: &str, vars: &Value) -> Option<String> {
    let mut stages = expression.split('|').map(str::trim);
    let first = stages.next()?;
    let start = literal(first).or_else(|| variable(first, vars))?;
    stages.try_fold(start, |text, filter| match filter {
        "lower" => Some(text.to_lowercase()),
        "upper" => Some(text.to_uppercase()),
        "as_bool" | "as_text" | "as_native" | "string" | "trim" => Some(text),
        _ => None,
    })
}

fn variable(call: &str, vars: &Value) -> Option<String> {
    let (function, arguments) = call.strip_suffix(')')?.split_once('(')?;
    let (name, default) = arguments.split_once(',').unwrap_or((arguments, ""));
    let default = default.trim().trim_start_matches("default").trim_start_matches([' ', '=']);
    match (function.trim(), &vars[literal(name.trim())?]) {
        ("var", set) if !set.is_null() => rendered(set, &Value::Null),
        ("var" | "env_var", _) => literal(default),
        _ => None,
    }
}

fn literal(text: &str) -> Option<String> {
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote).filter(|inside: &&str| !inside.contains(quote));
    let is_switch = ["true", "false"].contains(&text.to_lowercase().as_str());
    inside('\'').or(inside('"')).or(is_switch.then_some(text)).map(String::from)
}

/// Whether something is enabled, which it is unless it says otherwise. `None` if only dbt can tell.
pub(super) fn is_enabled(setting: &Value, vars: &Value) -> Option<bool> {
    if setting.is_null() {
        return Some(true);
    }
    Some(!["false", "no", "off", "0"].contains(&rendered(setting, vars)?.trim().to_lowercase().as_str()))
}

/// A literal argument of the `config(…)` in a model's SQL.
pub(super) fn configured(sql: &str, name: &str) -> Option<String> {
    let calls =
        sql.split("{{").skip(1).filter_map(|call| call.trim_start_matches('-').trim_start().strip_prefix("config"));
    let arguments = calls.flat_map(|call| call.split("}}").take(1)).flat_map(|call| call.split(['(', ',', ')']));
    let mut settings = arguments.filter_map(|argument| argument.split_once('='));
    literal(settings.find(|setting| setting.0.trim() == name)?.1.trim())
}
