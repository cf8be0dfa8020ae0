# usage: piped_connection.R CHECKOUT CODE
# Runs CODE with the package's sources and a `connection` that writes each statement to the standard
# output as JSON, and reads its result from the standard input as R.
library(DBI)
arguments <- commandArgs(trailingOnly = TRUE)
for (file in Sys.glob(file.path(arguments[1], "extensions/r/R/*.R"))) source(file)
extension_file <- function(name) file.path(arguments[1], "build", name)

answers <- file("stdin", "r")
send <- function(statement) {
  writeLines(json_string(statement))
  flush(stdout())
  eval(str2lang(readLines(answers, 1)))
}

invisible({
  setClass("duckdb_connection", contains = "DBIConnection")
  setMethod("dbGetQuery", c("duckdb_connection", "character"), function(conn, statement, ...) send(statement))
  setMethod("dbExecute", c("duckdb_connection", "character"), function(conn, statement, ...) nrow(send(statement)))
  setMethod("dbBegin", "duckdb_connection", function(conn, ...) is.data.frame(send("BEGIN")))
  setMethod("dbCommit", "duckdb_connection", function(conn, ...) is.data.frame(send("COMMIT")))
  setMethod("dbRollback", "duckdb_connection", function(conn, ...) is.data.frame(send("ROLLBACK")))
  setMethod("dbWriteTable", c("duckdb_connection", "character"), function(conn, name, value, ...) {
    dbCreateTable(conn, name, value, temporary = list(...)$temporary)
    send(sqlAppendTable(conn, name, value, row.names = FALSE))
  })
  connection <- new("duckdb_connection")
  eval(parse(text = arguments[2]))
})
