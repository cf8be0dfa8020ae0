\name{datalog_why}
\alias{datalog_why}
\alias{why}
\title{Explain Why a Fact Holds, or Why It Does Not}
\description{Gives a proof of least height of a fact. If the fact does not hold, it gives the literals that held and the
one that failed, for each rule that could give it.}
\usage{
datalog_why(.program, .fact, ...)
why(.program, .fact, ...)
}
\arguments{
  \item{.program}{The program's text, its lines, or a file whose name ends in \file{.dl}.}
  \item{.fact}{An atom with constants, in which \code{_} stands for any value.}
  \item{...}{The inputs and the other arguments of \code{\link{datalog_eval}}.}
}
\value{A data frame with a row for each node of a tree, parents first. Its columns are \code{node}, \code{parent},
\code{depth}, \code{kind}, \code{fact}, \code{rule} and \code{line}.}
\examples{
flights <- data.frame(from = c("AMS", "LHR"), to = c("LHR", "JFK"))
proof <- datalog_why("
  reach(a, b) :- flight(a, b).
  reach(a, c) :- reach(a, b), flight(b, c).
", 'reach("AMS", "JFK")', flight = flights)
writeLines(paste0(strrep("  ", proof$depth), proof$fact))
}
