//! The reader of primary keys in SQL DDL.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let path = std::env::temp_dir().join(format!("surely-fuzz-{}.sql", std::process::id()));
    std::fs::write(&path, text).unwrap();
    let _ = surely::Session::new().load_schema(&path);
});
