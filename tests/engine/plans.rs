//! Each case in `plans.txt` is a program, `---`, and the strategy and plan of each of its strata.
//! `UPDATE_SNAPSHOTS=1` rewrites the file.

use loadshare::arrow::array::AsArray;

use crate::fixture::Database;

const BETWEEN: &str = "\n\n===\n";

fn show(program: &str, database: &Database) -> String {
    let explained = database.explain(program);
    let [relations, strategies, plans] =
        ["relations", "strategy", "plan"].map(|name| explained[name].as_string::<i32>());
    let stratum = |row| format!("{} by {}\n{}", relations.value(row), strategies.value(row), plans.value(row));
    format!("{program}\n---\n{}", (0..explained.num_rows()).map(stratum).collect::<Vec<_>>().join("\n"))
}

#[test]
fn plans_show_all_that_decides_the_answer() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/engine/plans.txt");
    let stored = std::fs::read_to_string(path).unwrap();
    let mut database = Database::default().edges((0..200).map(|node| (node, node * 7 % 200)));
    database.options.workers = 2;
    let programs = stored.split(BETWEEN).map(|case| case.split("\n---\n").next().unwrap().trim_end());
    let cases: Vec<_> = programs.map(|program| show(program, &database)).collect();
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        return std::fs::write(path, cases.join(BETWEEN) + "\n").unwrap();
    }
    for (found, expected) in cases.iter().zip(stored.trim_end().split(BETWEEN)) {
        assert!(found == expected, "expected:\n{expected}\n\nfound:\n{found}");
    }
}
