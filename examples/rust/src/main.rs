//! Prints everything that a package depends on.
//!
//! usage: loadshare-example build/datalog.duckdb_extension PACKAGE

use std::error::Error;

use duckdb::{Config, Connection};

const PROGRAM: &str = "
    needs(name) :- root(package), dependency(package, name).
    needs(name) :- needs(package), dependency(package, name).
";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [extension, package] = &arguments[..] else {
        return Err("give the extension's path and a package's name".into());
    };

    let db = Connection::open_in_memory_with_flags(Config::default().allow_unsigned_extensions()?)?;
    db.execute_batch(&format!("LOAD '{}'", extension.replace('\'', "''")))?;
    db.execute_batch(
        "CREATE TABLE dependency (package VARCHAR, needs VARCHAR);
         INSERT INTO dependency VALUES ('app', 'http'), ('app', 'log'), ('http', 'tls'), ('tls', 'log'), ('cli', 'args');",
    )?;

    let mut query = db.prepare("SELECT name FROM datalog_eval(?, params => {'root': ?}) ORDER BY name")?;
    for name in query.query_map([PROGRAM, package], |row| row.get::<_, String>(0))? {
        println!("{}", name?);
    }
    Ok(())
}
