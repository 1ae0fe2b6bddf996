//! The readers of separated text and of JSON, with the inference of headers, numbers and dates.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("surely-fuzz-{}.txt", std::process::id()));
    // A first letter keeps the bytes from announcing a format that another crate decodes.
    std::fs::write(&path, if bytes.starts_with(b"{") { bytes.to_vec() } else { [b"k", bytes].concat() }).unwrap();
    let mut session = surely::Session::new();
    session.add_table("t", path.to_str().unwrap()).unwrap();
    if let Ok(columns) = session.column_names("t") {
        session.set_key("t", &[&columns[0]]);
        let _ = session.conflicts(&Default::default());
    }
});
