sqlite_load <- function(connection) {
  if (nrow(DBI::dbGetQuery(connection, "SELECT 1 FROM pragma_module_list WHERE name = 'datalog'")) > 0) {
    return()
  }
  if (!connection@loadable.extensions) {
    fail("this connection cannot load extensions: open it with loadable.extensions = TRUE, or with datalog_connect()")
  }
  # One file serves both hosts.
  DBI::dbGetQuery(connection, "SELECT load_extension(?)", params = list(extension_file("datalog.duckdb_extension")))
}

# Writes `frame` to the temporary table `copy`, and returns the value of `inputs` that reads it.
sqlite_copy <- function(connection, copy, frame, program, relation) {
  # RSQLite writes dates and times as numbers. They stay so unless the program declares them as something else.
  temporal <- vapply(frame, is_temporal, NA)
  if (any(temporal)) {
    declared <- declared_types(connection, program, relation, names(frame))
    as_text <- temporal & !declared %in% c(NA, "number", "unsigned", "float")
    frame[as_text] <- lapply(frame[as_text], temporal_text)
  }
  DBI::dbWriteTable(connection, copy, frame, temporary = TRUE, row.names = FALSE)
  blank <- blank_columns(frame)
  if (!any(blank)) {
    return(identifier(copy))
  }
  # A column without a type takes the one that the rules need.
  columns <- paste0(ifelse(blank, "NULL AS ", ""), identifier(names(frame)), collapse = ", ")
  paste("SELECT", columns, "FROM", identifier(copy))
}

# The type that `program` declares for each of a relation's `columns`, or NA. As in the engine, a declaration is
# matched by name if all its names are there, and else by position.
declared_types <- function(connection, program, relation, columns) {
  query <- "SELECT json_extract(value, '$[0]') AS name, json_extract(value, '$[1]') AS type
    FROM json_each(__datalog_declared(?, ?)) ORDER BY key"
  declared <- DBI::dbGetQuery(connection, query, params = list(program, relation))
  by_name <- all(tolower(declared$name) %in% tolower(columns))
  as.character(declared$type)[if (by_name) match(tolower(columns), tolower(declared$name)) else seq_along(columns)]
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
  integers <- "SELECT name FROM pragma_table_info(?, 'temp') WHERE type IN ('INTEGER', '')"
  integers <- DBI::dbGetQuery(connection, integers, params = list(name))$name
  read_exactly(connection, paste0("temp.", identifier(name)), integers)
}

sqlite_why <- function(connection, program, fact, options) {
  arguments <- paste(sqlite_arguments(options), collapse = ", ")
  DBI::dbGetQuery(connection, "SELECT * FROM datalog_why(?, ?, ?)", params = list(program, fact, arguments))
}

sqlite_check <- function(connection, program, options) {
  arguments <- paste(sqlite_arguments(options), collapse = ", ")
  DBI::dbGetQuery(connection, "SELECT * FROM datalog_check(?, ?)", params = list(program, arguments))
}

sqlite_create_views <- function(connection, program, options) {
  arguments <- paste(sqlite_arguments(options), collapse = ", ")
  DBI::dbGetQuery(connection, "SELECT datalog_create_views(?, ?)", params = list(program, arguments))
}
