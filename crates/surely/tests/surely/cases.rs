//! The recorded cases, by every method that applies.

use serde_json::Value;
use surely::{Class, Method, Show};

use crate::database::{Answers, Database, cell, listed, set, with_status};
use crate::showing;

pub struct Case {
    pub query: String,
    pub database: Database,
    pub class: Option<String>,
    /// As the program shows them: a Boolean rule has one row.
    pub certain: Answers,
    pub possible: Option<Answers>,
}

pub fn all() -> Vec<Case> {
    let lines = include_str!("../../../../tests/cases/rules.jsonl")
        .lines()
        .chain(include_str!("../../../../tests/cases/sql.jsonl").lines());
    let cases = lines.map(|line| {
        let case: Value = serde_json::from_str(line).unwrap();
        let answers = |name: &str| {
            Some(
                case[name]
                    .as_array()?
                    .iter()
                    .map(|row| row.as_array().unwrap().iter().map(cell).collect())
                    .collect::<Answers>(),
            )
        };
        let (query, mut certain) = (case["query"].as_str().unwrap().to_string(), answers("certain").unwrap());
        if query.starts_with("q()") {
            certain = Answers::from([vec![certain.len().to_string()]]);
        }
        Case {
            query,
            database: Database::from_json(&case["tables"]),
            class: case["class"].as_str().map(String::from),
            certain,
            possible: answers("possible"),
        }
    });
    cases.collect()
}

#[test]
fn every_case_passes_by_every_method_that_applies() {
    let cases = all();
    assert_eq!(cases.len(), 221);
    for Case { query, database, class, certain, possible } in cases {
        let session = database.session();
        let found = session.classify(&query).unwrap().class();
        assert!(class.is_none_or(|class| class == found.to_string()), "{query}");
        for method in [Method::Auto, Method::Fo, Method::Ptime, Method::Sat, Method::Enumerate] {
            let run = |show| {
                let mut options = showing(show);
                options.method = method;
                session.query_with(&query, &options)
            };
            let applies = match method {
                Method::Fo => found == Class::Fo,
                Method::Ptime => matches!(found, Class::Fo | Class::P),
                _ => true,
            };
            let answers = match run(Show::Certain) {
                Ok(answers) => answers,
                Err(error) => {
                    assert!(
                        !applies || error.to_string().contains("selected key column holds NULLs"),
                        "{query} by {method}: {error}"
                    );
                    continue;
                }
            };
            assert!(applies && [Method::Auto, answers.method()].contains(&method), "{query} by {method}");
            assert_eq!(set(listed(answers.rows())), certain, "{query} by {method}");
            if let Some(possible) = &possible {
                assert_eq!(&set(listed(run(Show::Possible).unwrap().rows())), possible, "{query} by {method}");
                assert_eq!(
                    set(listed(run(Show::All).unwrap().rows())),
                    with_status(&certain, possible),
                    "{query} by {method}"
                );
            }
        }
    }
}
