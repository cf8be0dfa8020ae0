duckdb_load <- function(connection) {
  loaded <- "SELECT 1 FROM duckdb_functions() WHERE function_name = 'datalog_setup'"
  if (nrow(DBI::dbGetQuery(connection, loaded)) == 0) {
    if (!isTRUE(DBI::dbGetQuery(connection, "SELECT current_setting('allow_unsigned_extensions')")[[1]])) {
      fail(
        "this database cannot load unsigned extensions: open it with datalog_connect(backend = \"duckdb\"), ",
        "or with duckdb(config = list(allow_unsigned_extensions = \"true\"))"
      )
    }
    if (duckdb_in_transaction(connection)) {
      fail("a transaction cannot see an extension that is loaded after it began: call datalog_load() before dbBegin()")
    }
    DBI::dbExecute(connection, paste("LOAD", sql_string(extension_file("datalog.duckdb_extension"))))
  }
  # Where the macros cannot be in the system catalog, each connection needs temporary ones.
  execute_all(connection, DBI::dbGetQuery(connection, "FROM datalog_setup()")$sql)
}

# Writes `frame` to the temporary table `copy`, and returns the value of `inputs` that reads it.
duckdb_copy <- function(connection, copy, frame, program, relation) {
  DBI::dbWriteTable(connection, copy, frame, temporary = TRUE, row.names = FALSE)
  # The mark lets a column take the type that the rules need.
  marks <- sprintf(", NULL AS __datalog_blank_%d", which(blank_columns(frame)) - 1L)
  paste0("SELECT *", paste(marks, collapse = ""), " FROM ", identifier(copy))
}

duckdb_call <- function(name, texts, options) {
  arguments <- sprintf("%s := %s", identifier(as.character(names(options))), vapply(options, nested, "", sql_string))
  sprintf("SELECT * FROM %s(%s)", name, paste(c(vapply(texts, sql_string, ""), arguments), collapse = ", "))
}

duckdb_eval <- function(connection, program, options) {
  call <- duckdb_call("datalog_eval", program, options)
  columns <- DBI::dbGetQuery(connection, paste("SELECT column_name, column_type FROM (DESCRIBE", call, ")"))
  read_exactly(connection, paste0("(", call, ")"), columns$column_name[columns$column_type %in% c("INTEGER", "BIGINT")])
}

duckdb_why <- function(connection, program, fact, options) {
  DBI::dbGetQuery(connection, duckdb_call("datalog_why", c(program, fact), options))
}

duckdb_check <- function(connection, program, options) {
  DBI::dbGetQuery(connection, duckdb_call("datalog_check", program, options))
}

duckdb_create_views <- function(connection, program, options) {
  statements <- DBI::dbGetQuery(connection, duckdb_call("datalog_create_views_sql", program, options))$sql
  if (duckdb_in_transaction(connection)) {
    execute_all(connection, statements)
  } else {
    DBI::dbWithTransaction(connection, execute_all(connection, statements))
  }
}

# Trying a BEGIN would abort an open transaction. Outside one, each statement has an id of its own.
duckdb_in_transaction <- function(connection) {
  id <- function() DBI::dbGetQuery(connection, "SELECT txid_current()::VARCHAR")[[1]]
  id() == id()
}

execute_all <- function(connection, statements) {
  for (statement in statements) {
    DBI::dbExecute(connection, statement)
  }
}
