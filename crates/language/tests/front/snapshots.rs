//! Each case in a `.txt` file is a program, `---`, and what it is lowered to or its error.
//! `UPDATE_SNAPSHOTS=1` rewrites the files.

use crate::world::{parse, show};

const BETWEEN: &str = "\n\n===\n";

pub fn programs(cases: &str) -> impl Iterator<Item = &str> {
    cases.split(BETWEEN).map(|case| case.split("\n---\n").next().unwrap().trim_end())
}

fn compare(file: &str) {
    let path = format!("{}/tests/front/{file}", env!("CARGO_MANIFEST_DIR"));
    let stored = std::fs::read_to_string(&path).unwrap();
    let cases: Vec<_> = programs(&stored).map(|text| format!("{text}\n---\n{}", show(parse(text)))).collect();
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        return std::fs::write(path, cases.join(BETWEEN) + "\n").unwrap();
    }
    for (found, expected) in cases.iter().zip(stored.trim_end().split(BETWEEN)) {
        assert!(found == expected, "expected:\n{expected}\n\nfound:\n{found}");
    }
}

#[test]
fn programs_are_lowered() {
    compare("lowering.txt");
}

#[test]
fn errors_name_the_place_and_the_cause() {
    compare("errors.txt");
}

#[test]
fn macros_are_replaced() {
    compare("macros.txt");
}
