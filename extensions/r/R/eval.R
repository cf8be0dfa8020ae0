# The dot keeps R from matching an input named `p` to the program.
datalog_eval <- function(.program, ..., connection = NULL, relation = NULL, workers = NULL, strategy = NULL,
                         inputs = list(), params = list(), part = NULL, memory_limit = NULL,
                         max_iterations = NULL, demand = NULL) {
  program <- program_text(.program)
  inputs <- named(c(list(...), inputs), "inputs")
  options <- list(
    relation = relation, workers = workers, strategy = strategy, part = part,
    memory_limit = memory_limit, max_iterations = max_iterations, demand = demand
  )
  options <- Filter(Negate(is.null), options)
  for (name in names(options)) {
    check_option(name, options[[name]])
  }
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
  if (length(inputs) > 0) options$inputs <- inputs
  if (length(params) > 0) options$params <- params
  backend_of(connection)$eval(connection, program, options)
}

datalog_create_views <- function(connection, program, schema = NULL, replace = FALSE, tables = FALSE) {
  options <- Filter(Negate(is.null), list(schema = schema, replace = replace, tables = tables))
  for (name in names(options)) {
    check_option(name, options[[name]])
  }
  datalog_load(connection)
  backend_of(connection)$create_views(connection, program_text(program), options)
  invisible(connection)
}

program_text <- function(program) {
  if (!is.character(program) || length(program) == 0 || anyNA(program)) {
    fail("the program must be its text, its lines, or the name of a .dl file")
  }
  if (length(program) == 1 && endsWith(program, ".dl")) path.expand(program) else paste(program, collapse = "\n")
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
