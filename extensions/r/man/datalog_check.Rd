\name{datalog_check}
\alias{datalog_check}
\title{List the Likely Mistakes in a Datalog Program}
\description{Returns a program's warnings. \code{datalog_eval} gives the same ones as conditions of class
  \code{datalog_warning}.}
\usage{
datalog_check(.program, ...)
}
\arguments{
  \item{.program}{The program's text, its lines, or a file whose name ends in \file{.dl}.}
  \item{...}{The inputs and other arguments of \code{\link{datalog_eval}}.}
}
\value{A data frame with a row for each warning: its \code{code}, \code{line} and \code{message}.}
\examples{
perm <- data.frame(who = c("ann", "bob"), effect = c("grant", "deny"))
datalog_check("can(w) :- perm(w, grant).", perm = perm)
}
