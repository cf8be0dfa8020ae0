//! Reads a program, and decides whether that may open a file.

use std::path::Path;

use loadshare::host::find_input;
use loadshare::host::sqlite::Cell;
use loadshare::{Files, LocalFiles, Parsed, Preprocessing, Text};

use crate::host::{Access, Connection, Function, Reply, Result, invalid};

/// Reads a program that the user named in the statement being run. Nothing else may open a file.
pub fn parse_argument(argument: &str) -> Result<Parsed> {
    Ok(loadshare::parse(Text::from_argument(argument), &Preprocessing::default(), &mut LocalFiles)?)
}

/// Reads a program that came from a database file.
pub fn parse_stored(text: &str) -> Result<Parsed> {
    struct NoFiles;
    impl Files for NoFiles {
        fn read(&mut self, _: &Path) -> std::io::Result<Vec<u8>> {
            Err(std::io::Error::new(std::io::ErrorKind::PermissionDenied, "a stored program cannot read files"))
        }
    }
    Ok(loadshare::parse(Text::Inline(text), &Preprocessing::default(), &mut NoFiles)?)
}

/// `__datalog_declared(program, relation)`: the name and type of each column in an input's `.decl`, as a JSON array,
/// or NULL without one. The R package stores a data frame's dates by them.
pub struct DeclaredTypes;

impl Function for DeclaredTypes {
    const ACCESS: Access = Access::DirectOnly;

    fn call(_: Connection, arguments: &[Cell<'_>], reply: &Reply) -> Result<()> {
        let usage = || invalid("__datalog_declared takes a program and a relation's name");
        let program = arguments[0].as_str().ok_or_else(usage)?;
        let relation = arguments[1].as_str().ok_or_else(usage)?;
        let inputs = parse_argument(program)?.inputs();
        if let Some(columns) = find_input(&inputs, relation, "it").ok().and_then(|input| input.declared.as_ref()) {
            let pairs: Vec<_> = columns.iter().map(|column| (&column.name, column.ty.to_string())).collect();
            reply.set(Cell::text(&serde_json::json!(pairs).to_string()));
        }
        Ok(())
    }
}
