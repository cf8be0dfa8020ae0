# A function with the arguments of datalog_eval, which sets up the inputs and then calls `run`.
with_inputs <- function(run) {
  # The dot keeps R from matching an input named `p` to the program.
  function(.program, ..., connection = NULL, relation = NULL, workers = NULL, strategy = NULL,
           inputs = list(), params = list(), part = NULL, memory_limit = NULL,
           max_iterations = NULL, demand = NULL, strict = NULL) {
    program <- program_text(.program)
    # An input may have this name too.
    if (is.data.frame(strict) || is_string(strict)) {
      inputs <- c(inputs, list(strict = strict))
      strict <- NULL
    }
    inputs <- named(c(list(...), inputs), "inputs")
    options <- given_options(
      relation = relation, workers = workers, strategy = strategy, part = part,
      memory_limit = memory_limit, max_iterations = max_iterations, demand = demand, strict = strict
    )
    params <- named(as.list(params), "params")

    if (is.null(connection)) {
      connection <- datalog_connect()
      on.exit(DBI::dbDisconnect(connection))
    }
    datalog_load(connection)
    copies <- character()
    on.exit(for (copy in copies) drop_temporary(connection, copy), add = TRUE, after = FALSE)
    for (name in names(inputs)) {
      if (is.data.frame(inputs[[name]])) {
        copy <- paste(name, "(data frame)")
        inputs[[name]] <- backend_of(connection)$copy(connection, copy, as.data.frame(inputs[[name]]), program, name)
        copies <- c(copies, copy)
      } else if (!is_string(inputs[[name]])) {
        fail("the input ", name, " must be a data frame, a table's name or a SELECT")
      }
    }
    run(connection, program, with_relations(options, inputs, params))
  }
}

datalog_eval <- with_inputs(function(connection, program, options) {
  with_warnings(connection, options, function(options) backend_of(connection)$eval(connection, program, options))
})

datalog_check <- function(.program, ...) {
  check <- function(connection, program, options) backend_of(connection)$check(connection, program, options)
  found <- with_inputs(check)(.program, ...)
  data.frame(code = as.character(found$code), line = as.integer(found$line), message = as.character(found$message))
}

datalog_why <- function(.program, .fact, ...) {
  if (!is_string(.fact)) {
    fail("the fact must be one text, such as 'path(1, 2)'")
  }
  explain <- function(connection, program, options) {
    with_warnings(connection, options, function(options) backend_of(connection)$why(connection, program, .fact, options))
  }
  nodes <- with_inputs(explain)(.program, ...)
  numbers <- c("node", "parent", "depth", "line")
  nodes[numbers] <- lapply(nodes[numbers], as.integer)
  nodes$rule <- as.character(nodes$rule)
  nodes
}

why <- datalog_why

datalog_create_views <- function(connection, program, schema = NULL, replace = FALSE, tables = FALSE,
                                 inputs = list(), params = list(), ...) {
  options <- given_options(schema = schema, replace = replace, tables = tables, ...)
  inputs <- named(as.list(inputs), "inputs")
  for (name in names(Filter(Negate(is_string), inputs))) {
    fail("the input ", name, " must be a table's name or a SELECT: a database cannot keep a data frame")
  }
  options <- with_relations(options, inputs, named(as.list(params), "params"))
  datalog_load(connection)
  backend <- backend_of(connection)
  program <- program_text(program)
  if (isTRUE(tables)) {
    with_warnings(connection, options, function(options) backend$create_views(connection, program, options))
  } else {
    backend$create_views(connection, program, options)
    # A view does not run now, so it gets the warnings that need no rows.
    options <- options[!names(options) %in% c("schema", "replace", "tables")]
    options$inputs <- c(options$inputs, list(`__datalog_without_rows` = ""))
    with_warnings(connection, options, function(options) backend$check(connection, program, options))
  }
  invisible(connection)
}

program_text <- function(program) {
  if (!is.character(program) || length(program) == 0 || anyNA(program)) {
    fail("the program must be its text, its lines, or the name of a .dl file")
  }
  if (length(program) == 1 && endsWith(program, ".dl")) path.expand(program) else paste(program, collapse = "\n")
}

# The options that are not NULL, checked.
given_options <- function(...) {
  options <- Filter(Negate(is.null), list(...))
  if (!all(nzchar(names(options)))) {
    fail("each further argument needs its name, as in workers = 2")
  }
  for (name in names(options)) {
    check_option(name, options[[name]])
  }
  options
}

with_relations <- function(options, inputs, params) {
  c(options, Filter(length, list(inputs = inputs, params = params)))
}

check_option <- function(name, value) {
  if (is.data.frame(value)) {
    fail(name, " is an argument: pass an input of that name as inputs = list(", name, " = ...)")
  }
  count <- if (name == "part") 2 else 1
  if (!is.atomic(value) || length(value) != count || anyNA(value)) {
    fail(name, " must be ", if (name == "part") "c(i, k)" else "one value")
  }
}

named <- function(values, what) {
  keys <- names(values)
  if (length(values) > 0 && (is.null(keys) || !all(nzchar(keys)) || anyDuplicated(keys) > 0)) {
    fail("each of the ", what, " needs a relation's name of its own")
  }
  values
}

is_string <- function(value) {
  is.character(value) && length(value) == 1 && !is.na(value)
}

drop_temporary <- function(connection, name) {
  DBI::dbExecute(connection, paste0("DROP TABLE IF EXISTS temp.", identifier(name)))
}
