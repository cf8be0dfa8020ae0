\name{datalog_create_views}
\alias{datalog_create_views}
\title{Store a Program's Outputs in a Database}
\description{
  Creates a live view for each output of a program, in the caller's transaction. A view holds the
  program's text and follows its input tables. In SQLite it is a virtual table.
}
\usage{
datalog_create_views(connection, program, schema = NULL, replace = FALSE, tables = FALSE,
                     inputs = list(), params = list(), ...)
}
\arguments{
  \item{connection}{A connection from RSQLite or duckdb.}
  \item{program}{The program's text, its lines, or a file whose name ends in \file{.dl}.}
  \item{schema}{Where to create the views.}
  \item{replace}{Whether to replace an object that has an output's name.}
  \item{tables}{Whether to write ordinary tables, from one evaluation of all outputs.}
  \item{inputs}{For an input relation, a table's name or one SELECT. The views keep these and the following.}
  \item{params}{Named vectors, each a relation of one column.}
  \item{...}{The other arguments of \code{\link{datalog_eval}}, such as \code{relation} or \code{max_iterations}.}
}
\value{The connection, invisibly.}
\examples{
connection <- datalog_connect()
DBI::dbWriteTable(connection, "edge", data.frame(src = 1:2, dst = 2:3))
datalog_create_views(connection, "
  path(x, y) :- edge(x, y).
  path(x, y) :- path(x, z), edge(z, y).
")
DBI::dbGetQuery(connection, "SELECT y FROM path WHERE x = 1")
DBI::dbDisconnect(connection)
}
