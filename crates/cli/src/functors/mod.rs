//! Soufflé's stateless functors: C functions in the libraries that `-l` and `-L` name.

mod call;
mod crash;
mod library;

use loadshare::{Functions, Parsed, is_built_in};

use self::call::CFunctor;
use self::library::Library;
use crate::arguments::Arguments;
use crate::failure::Result;

/// The library that Soufflé looks for when `-l` names none.
const DEFAULT_LIBRARY: &str = "functors";

/// The program with the functors that it calls and the libraries have. If it calls none, no library is loaded.
pub fn supply(program: &Parsed, arguments: &Arguments) -> Result<Parsed> {
    let calls = program.called_functions().into_iter().filter(|spelling| !is_built_in(spelling));
    let called: Vec<_> =
        calls.filter_map(|spelling| Some((spelling, program.functor(spelling.trim_start_matches('@'))?))).collect();
    let names = match (&arguments.libraries[..], &arguments.library_dir[..]) {
        _ if called.is_empty() => Vec::new(),
        ([], [_, ..]) => vec![DEFAULT_LIBRARY],
        (names, _) => names.iter().flat_map(|list| list.split_whitespace()).collect(),
    };
    let libraries = names.iter().map(|name| Library::open(name, &arguments.library_dir)).collect::<Result<Vec<_>>>()?;
    if !libraries.is_empty() {
        crash::watch()?;
    }
    let mut functions = Functions::default();
    for (spelling, functor) in called {
        // A stateful functor's own symbol takes Soufflé's tables, so it is never called.
        let symbol = if functor.is_stateful { format!("stateless_{}", functor.name) } else { functor.name.clone() };
        if let Some(address) = libraries.iter().find_map(|library| library.function(&symbol)) {
            functions.register_foreign(spelling, CFunctor::new(&functor.name, address, program.word_size()));
        }
    }
    Ok(functions.supply(program))
}
