datalog_connect <- function(database = ":memory:", backend = c("sqlite", "duckdb")) {
  backend <- match.arg(backend)
  database <- path.expand(database)
  if (backend == "sqlite") {
    connection <- DBI::dbConnect(RSQLite::SQLite(), database)
  } else if (requireNamespace("duckdb", quietly = TRUE)) {
    connection <- DBI::dbConnect(duckdb::duckdb(database, config = list(allow_unsigned_extensions = "true")))
  } else {
    fail("this backend needs the package duckdb: run install.packages(\"duckdb\")")
  }
  withCallingHandlers(datalog_load(connection), error = function(error) DBI::dbDisconnect(connection))
  connection
}

datalog_load <- function(connection) {
  backend_of(connection)$load(connection)
  invisible(connection)
}

# A backend is a list of the functions load, copy, eval, why, check and create_views.
backend_of <- function(connection) {
  if (inherits(connection, "SQLiteConnection")) {
    list(
      load = sqlite_load, copy = sqlite_copy, eval = sqlite_eval, why = sqlite_why, check = sqlite_check,
      create_views = sqlite_create_views
    )
  } else if (inherits(connection, "duckdb_connection")) {
    list(
      load = duckdb_load, copy = duckdb_copy, eval = duckdb_eval, why = duckdb_why, check = duckdb_check,
      create_views = duckdb_create_views
    )
  } else {
    fail("the connection must come from RSQLite or duckdb, but it is a ", class(connection)[1])
  }
}

extension_file <- function(name) {
  file <- system.file("extensions", name, package = "loadshare")
  if (!nzchar(file)) {
    fail("loadshare was installed without ", name, ": run make, and install the package again")
  }
  file
}

fail <- function(...) {
  stop(..., call. = FALSE)
}
