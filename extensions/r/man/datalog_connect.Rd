\name{datalog_connect}
\alias{datalog_connect}
\alias{datalog_load}
\title{Open a Connection that Runs Datalog}
\description{
  \code{datalog_connect} opens a database and loads Loadshare's extension.
  \code{datalog_load} loads it into a connection that is already open. Loading twice does no harm.
}
\usage{
datalog_connect(database = ":memory:", backend = c("sqlite", "duckdb"))
datalog_load(connection)
}
\arguments{
  \item{database}{The database's file.}
  \item{backend}{The database system. \code{"duckdb"} needs the package of that name.}
  \item{connection}{A connection from RSQLite, or one from duckdb that allows unsigned extensions.}
}
\value{The DBI connection.}
\examples{
connection <- datalog_connect()
DBI::dbGetQuery(connection, "SELECT datalog_hash('a')")
DBI::dbDisconnect(connection)
}
