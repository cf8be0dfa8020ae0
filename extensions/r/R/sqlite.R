sqlite_load <- function(connection) {
  if (nrow(DBI::dbGetQuery(connection, "SELECT 1 FROM pragma_module_list WHERE name = 'datalog'")) > 0) {
    return()
  }
  if (!connection@loadable.extensions) {
    fail("this connection cannot load extensions: open it with loadable.extensions = TRUE, or with datalog_connect()")
  }
  DBI::dbGetQuery(connection, "SELECT load_extension(?)", params = list(extension_file("datalog.so")))
}

sqlite_arguments <- function(options) {
  spell <- function(value) sql_string(if (is_string(value)) value else nested(value, json_string))
  sprintf("%s=%s", names(options), vapply(options, spell, ""))
}

sqlite_eval <- function(connection, program, options) {
  name <- "loadshare result"
  arguments <- paste(c(sql_string(program), sqlite_arguments(options)), collapse = ", ")
  DBI::dbExecute(connection, sprintf("CREATE VIRTUAL TABLE temp.%s USING datalog(%s)", identifier(name), arguments))
  on.exit(drop_temporary(connection, name))
  DBI::dbGetQuery(connection, paste0("SELECT * FROM temp.", identifier(name)))
}

sqlite_create_views <- function(connection, program, options) {
  arguments <- paste(sqlite_arguments(options), collapse = ", ")
  DBI::dbGetQuery(connection, "SELECT datalog_create_views(?, ?)", params = list(program, arguments))
}
