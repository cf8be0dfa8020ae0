//! The `loadshare` command.

mod arguments;
mod budget;
mod directive;
mod facts;
mod failure;
#[cfg(unix)]
mod functors;
mod input;
mod output;
mod parquet_interval;
mod progress;
mod protected;
mod report;
mod scratch;
mod staging;
mod tuning;

use std::io::{Cursor, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use indicatif::ProgressBar;
use loadshare::{Checking, Goal, Options, Parameter, Parsed, Query, Text, WarningListener, WarningOptions, WordSize};

use arguments::{Arguments, Explain};
use budget::Budget;
use failure::{Context, Failure, Result};
use input::InputTables;
use output::{Printout, Targets};
use protected::Protected;
use tuning::MOST_WRITERS;

fn main() -> ExitCode {
    let mut arguments = Arguments::parse();
    let outcome = loadshare::catch_panic(|| Ok(evaluate(&mut arguments).and_then(print)));
    staging::discard();
    match outcome.unwrap_or_else(|panic| Err(panic.into())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(message)) => {
            // The parser's diagnostics bring their own heading.
            let heading = if message.starts_with("error") { "" } else { "error: " };
            let _ = writeln!(std::io::stderr(), "{heading}{}", message.trim_end());
            ExitCode::FAILURE
        }
    }
}

/// Does what the arguments ask, and returns what is to be printed.
fn evaluate(arguments: &mut Arguments) -> Result<Vec<Printout>> {
    if arguments.no_warn {
        failure::silence_warnings();
    }
    let line = progress::line(!arguments.no_progress);
    let shown = line.clone();
    staging::undo_on_interrupt(move || shown.finish_and_clear())?;

    let mut protected = Protected::new(arguments.in_place);
    let program = program(arguments, &mut protected)?;
    let asking = arguments.why.as_ref().map(|fact| program.asking(fact).map_err(loadshare::Error::from));
    let program = asking.transpose()?.unwrap_or(program);
    arguments.apply(program.pragmas());
    arguments.db.iter().for_each(|database| protected.add_database(database));
    let options = options(arguments, input::parameters(&program.inputs(), &arguments.param)?);
    let budget = Budget::new(&options);
    if options.memory_limit.is_some() {
        budget::return_freed_arrays();
    }
    rayon::ThreadPoolBuilder::new().num_threads(budget.readers).build_global()?;
    let inputs = InputTables::open(&program, &options.goal, arguments, budget, &mut protected)?;
    // Ctrl-C ends the process from its own thread, so planning need not watch for it.
    let query = Query::prepare(&program, &inputs.columns()?, &options)?;
    let warnings = warning_options(arguments, &inputs, &line);
    let query = if warnings.is_heeded() { query.with_warnings(warnings)? } else { query };
    if arguments.check {
        if query.warnings_need_rows() {
            let run = inputs.load(&query, budget)?.run()?;
            progress::watch(&line, &run, || run.drain())?;
        }
        return Ok(Vec::new());
    }
    if arguments.explain == Some(Explain::Dot) {
        return Ok(vec![printout(query.dot())]);
    }
    if arguments.why.is_some() {
        let proof = inputs.explain_fact(&query)?;
        return Ok(vec![printout(if arguments.dot { proof.dot() } else { proof.to_string() })]);
    }
    // An output that cannot be written should stop the run before its work, not after.
    let targets = match arguments.explain {
        None => Some(Targets::plan(&query, &program.output_directives(), &protected, arguments, budget)?),
        Some(_) => None,
    };
    let loader = inputs.load(&query, budget)?;
    let Some(targets) = targets else { return Ok(vec![printout(report::paragraphs(&loader.explain()?)?)]) };

    targets.open_tables()?;
    let run = loader.run()?;
    let mut printouts = progress::watch(&line, &run, || targets.receive(&run, options.workers.min(MOST_WRITERS)))?;
    for path in arguments.profiles() {
        let table = report::table(&run.profile()?)?;
        if path == Path::new("-") {
            printouts.push(printout(table));
        } else {
            staging::file(path).and_then(|mut file| Ok(file.write_all(table.as_bytes())?)).at(path.display())?;
        }
    }
    staging::commit()?;
    Ok(printouts)
}

/// The program, with the word size and the functors that the arguments give it.
fn program(arguments: &Arguments, protected: &mut Protected) -> Result<Parsed> {
    let word_size = arguments.word_size().map_err(Failure)?;
    let mut preprocessing = arguments.preprocessing();
    preprocessing.macros.extend(word_size.map(WordSize::definition));
    let program = loadshare::parse(Text::File(&arguments.program), &preprocessing, protected)?;
    let program = word_size.map(|size| program.with_word_size(size)).unwrap_or(program);
    #[cfg(unix)]
    let program = functors::supply(&program, arguments)?;
    Ok(program)
}

fn options(arguments: &Arguments, parameters: Vec<Parameter>) -> Options {
    let defaults = Options::default();
    Options {
        goal: if arguments.relation.is_empty() { Goal::Outputs } else { Goal::Named(arguments.relation.clone()) },
        workers: arguments.jobs.filter(|jobs| *jobs > 0).unwrap_or(defaults.workers),
        strategy: arguments.strategy,
        parameters,
        part: arguments.part,
        memory_limit: arguments.memory_limit,
        max_iterations: arguments.max_iterations,
        demand: !arguments.no_demand,
        ..defaults
    }
}

fn warning_options(arguments: &Arguments, inputs: &InputTables, line: &ProgressBar) -> WarningOptions {
    let line = line.clone();
    let mut warnings = WarningOptions::default();
    warnings.strict = arguments.strict;
    warnings.checking = if arguments.check { Checking::Only } else { Checking::Alongside };
    warnings.stored_tables.clone_from(&inputs.unread);
    warnings.listener =
        (!arguments.no_warn).then(|| WarningListener::new(move |warning| line.suspend(|| failure::warn(warning))));
    warnings
}

fn printout(text: String) -> Printout {
    Box::new(Cursor::new(text))
}

fn print(printouts: Vec<Printout>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    let copied = printouts.into_iter().try_for_each(|mut text| std::io::copy(&mut text, &mut out).map(drop));
    match copied.and_then(|()| out.flush()) {
        // A reader such as `head` has what it wanted.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.at("cannot write to standard output"),
    }
}
