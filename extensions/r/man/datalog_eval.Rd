\name{datalog_eval}
\alias{datalog_eval}
\title{Evaluate a Datalog Program}
\description{Runs a program over data frames and a connection's tables, and returns one relation.}
\usage{
datalog_eval(.program, ..., connection = NULL, relation = NULL, workers = NULL,
             strategy = NULL, inputs = list(), params = list(), part = NULL,
             memory_limit = NULL, max_iterations = NULL, demand = NULL, strict = NULL)
}
\arguments{
  \item{.program}{The program's text, its lines, or a file whose name ends in \file{.dl}.}
  \item{...}{Inputs, named after their relations. Each is a data frame, a table's name or a SELECT.}
  \item{connection}{A connection whose tables are the other inputs. The default is an empty SQLite database.}
  \item{relation}{The relation to return. The default is the query, else the only output, else the only
    relation that no other uses.}
  \item{workers}{The number of threads.}
  \item{strategy}{The parallel strategy. The default is \code{"auto"}.}
  \item{inputs}{More inputs as a named list, for instance those that have an argument's name.}
  \item{params}{A named list of vectors, each of which is a relation with one column.}
  \item{part}{\code{c(i, k)}: only the i-th of k restricted versions, counted from 0.}
  \item{memory_limit}{A number of bytes, or a size such as \code{"200MB"}.}
  \item{max_iterations}{Fail if a relation still grows after this many iterations.}
  \item{demand}{\code{FALSE} computes whole relations even where the query needs only some rows.}
  \item{strict}{\code{TRUE} makes the first warning an error.}
}
\value{A data frame, in no particular order.}
\examples{
flights <- data.frame(from = c("AMS", "LHR"), to = c("LHR", "JFK"))
datalog_eval("
  reach(b) :- start(a), flight(a, b).
  reach(c) :- reach(b), flight(b, c).
", flight = flights, params = list(start = "AMS"))
}
