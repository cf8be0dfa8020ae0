library(loadshare)

closure <- c("path(x, y) :- edge(x, y).", "path(x, y) :- path(x, z), edge(z, y).")
edges <- data.frame(src = 1:2, dst = 2:3)
paths <- data.frame(x = c(1L, 1L, 2L), y = c(2L, 3L, 3L))

expect_rows <- function(found, expected) {
  sorted <- function(frame) lapply(frame, `[`, do.call(order, unname(frame)))
  if (!identical(sorted(found), sorted(expected))) {
    str(found)
    stop("these are not the expected rows")
  }
}

expect_error <- function(call, pattern) {
  message <- tryCatch({
    call
    "no error"
  }, error = conditionMessage)
  if (!grepl(pattern, message, fixed = TRUE)) stop("expected '", pattern, "', but got: ", message)
}

# Proofs.
proof <- datalog_why(closure, "path(1, 3)", edge = edges, workers = 1)
stopifnot(
  identical(proof$fact, c("path(1, 3)", "path(1, 2)", "edge(1, 2)", "edge(2, 3)")),
  identical(proof$parent, c(NA, 0L, 1L, 0L)),
  identical(proof$rule, c(rev(closure), NA, NA)),
  identical(why(closure, "edge(3, _)", edge = edges)$kind, "missing")
)
expect_error(datalog_why(closure, "path(1)", edge = edges), "wrong arity")
expect_error(datalog_why(closure, 1, edge = edges), "must be one text")

# Data frames, files and arguments.
expect_rows(datalog_eval(closure, edge = edges), paths)
expect_rows(datalog_eval(closure, edge = edges[0, ]), paths[0, ])
file <- tempfile("it's a program", fileext = ".dl")
writeLines(closure, file)
expect_rows(
  datalog_eval(file, edge = edges, relation = "path", workers = 2, memory_limit = 1e9, demand = FALSE),
  paths
)
parts <- lapply(0:1, function(i) datalog_eval(closure, edge = edges, part = c(i, 2), strategy = "pivot"))
expect_rows(do.call(rbind, parts), paths)
expect_rows(datalog_eval("q(x) :- p(x, _), part(_, x).", p = edges, inputs = list(part = edges)), data.frame(x = 2L))

# Types, missing values and text that needs quoting.
odd <- c("it's \"a\" \\ b,\n?", "caf\u00e9")
mixed <- data.frame(k = factor(c(odd, NA)), v = c(0.1, NA, 3))
expect_rows(datalog_eval("?- t(k, v).", t = mixed), data.frame(k = c(odd, NA), v = mixed$v))
expect_rows(datalog_eval("?- wanted(k).", params = list(wanted = odd)), data.frame(k = odd))
expect_rows(datalog_eval("q(k) :- t(k, v), at(v).", t = mixed, params = list(at = 0.1)), data.frame(k = odd[1]))
reached <- c(closure, "reached(y) :- start(x), path(x, y).")
expect_rows(datalog_eval(reached, edge = edges, params = list(start = 2)), data.frame(y = 3L))
expect_rows(datalog_eval(reached, edge = data.frame(a = 1e5, b = 2), params = list(start = 1e5)), data.frame(y = 2))

# R uses the bits of the least integers for NA.
expect_rows(datalog_eval("n(-2147483648). n(1). n(null)."), data.frame(column1 = c(-2147483648, 1, NA)))
beside_large <- datalog_eval("n(-2147483648). n(9007199254740993).")[[1]]
stopifnot(setequal(as.character(beside_large), c("-2147483648", "9007199254740993")))
least <- suppressWarnings(datalog_eval("n(-9223372036854775807 - 1). n(1).")[[1]])
stopifnot(setequal(least, c("-9223372036854775808", "1")))

# Dates and times are read as what they are declared to be, and a column of NA as what the rules need.
days <- data.frame(n = 1:3, day = as.Date(c("2024-02-28", "1969-12-31", NA)))
expect_rows(
  datalog_eval(".decl t(day: date, n: number) q(n, day) :- t(day, n).", t = days),
  data.frame(n = 1:3, day = c("2024-02-28", "1969-12-31", NA))
)
expect_rows(
  datalog_eval(".decl t(a: number, b: date) q(a) :- t(a, b), on(b).", t = days, params = list(on = days$day[2])),
  data.frame(a = 2L)
)
expect_rows(datalog_eval("q(day) :- t(2, day).", t = days), data.frame(day = -1))
moments <- data.frame(at = as.POSIXct("2024-01-01 10:00:00.1", tz = "Etc/GMT-1"), span = as.difftime(90, units = "mins"))
expect_rows(
  datalog_eval(
    '.decl t(at: timestamp, span: interval) q(y) :- t(at, span), at + span = "2024-01-01 10:30:00.1", y = 1.',
    t = moments
  ),
  data.frame(y = 1L)
)
expect_rows(
  datalog_eval("q(k) :- t(k, _), !skip(k).", t = mixed[2, ], skip = data.frame(k = NA)),
  data.frame(k = odd[2])
)
expect_rows(
  datalog_eval("q(k) :- t(k, _), !skip(k).", t = mixed[2, ], params = list(skip = character())),
  data.frame(k = odd[2])
)

# A connection's tables stay as they were, also after an error.
database <- tempfile(fileext = ".sqlite")
connection <- DBI::dbConnect(RSQLite::SQLite(), database)
DBI::dbWriteTable(connection, "edge", edges)
expect_rows(datalog_eval(closure, connection = connection), paths)
expect_rows(datalog_eval(closure, edge = edges[1, ], connection = connection), paths[1, ])
expect_rows(datalog_eval(closure, edge = "SELECT * FROM edge WHERE src = 2", connection = connection), paths[3, ])
expect_error(datalog_eval("q(1 / (x - 1)) :- t(x, _).", t = edges, connection = connection), "zero")
expect_error(datalog_eval(closure, egde = edges, connection = connection), "egde")
stopifnot(identical(DBI::dbListTables(connection), "edge"))

# Views follow their inputs in a later connection.
datalog_create_views(connection, file)
expect_error(datalog_create_views(connection, file), "already exists")
DBI::dbDisconnect(connection)
unlink(file)
connection <- datalog_connect(database)
DBI::dbExecute(connection, "DELETE FROM edge WHERE src = 2")
expect_rows(DBI::dbReadTable(connection, "path"), paths[1, ])
datalog_create_views(connection, c(closure, "next_to(y) :- start(x), path(x, y)."), relation = "next_to",
  inputs = list(edge = "SELECT dst, src FROM edge"), params = list(start = 2), max_iterations = 9
)
expect_rows(DBI::dbReadTable(connection, "next_to"), data.frame(y = 1L))
expect_error(datalog_create_views(connection, closure, inputs = list(edge = edges)), "cannot keep a data frame")
datalog_create_views(connection, closure, replace = TRUE, tables = TRUE)
DBI::dbRemoveTable(connection, "edge")
expect_rows(DBI::dbReadTable(connection, "path"), paths[1, ])
DBI::dbDisconnect(connection)

# Lists are JSON text, as in SQLite.
expect_rows(datalog_eval(c("nodes(list(x)) :- edge(x, _).", "?- nodes(l)."), edge = edges), data.frame(l = "[1,2]"))

# Warnings come by themselves, and change no answer.
codes_of <- function(call) {
  codes <- character()
  withCallingHandlers(call, datalog_warning = function(warning) {
    codes <<- c(codes, warning$code)
    invokeRestart("muffleWarning")
  })
  codes
}
twice <- rbind(edges, edges)
counting <- "n(count(*)) :- edge(_, _)."
lone <- "start(x) :- edge(x, y)."
stopifnot(
  identical(codes_of(expect_rows(datalog_eval(counting, edge = twice), datalog_eval(counting, edge = edges))), "equal_rows"),
  identical(codes_of(datalog_why(lone, "start(1)", edge = edges)), "lone_variable"),
  identical(codes_of(datalog_eval(closure, edge = twice)), character()),
  identical(datalog_check(c(counting, lone), edge = twice)[1:2], data.frame(code = c("equal_rows", "lone_variable"), line = 1:2)),
  nrow(datalog_check(closure, edge = edges)) == 0
)
expect_error(datalog_eval(lone, edge = edges, strict = TRUE), "[lone_variable]")
expect_rows(datalog_eval("?- strict(1, y).", strict = edges), data.frame(y = 2L))
connection <- datalog_connect()
DBI::dbWriteTable(connection, "edge", twice)
stopifnot(
  identical(codes_of(datalog_create_views(connection, lone)), "lone_variable"),
  identical(codes_of(datalog_create_views(connection, counting, tables = TRUE)), "equal_rows")
)
DBI::dbDisconnect(connection)

# Mistakes are named.
expect_error(datalog_eval(closure, edges), "needs a relation's name")
expect_error(datalog_eval(closure, edge = 1:3), "must be a data frame")
expect_error(datalog_eval(closure, part = edges), "inputs = list(part = ...)")
expect_error(datalog_eval(closure, edge = edges, workers = 1:2), "workers must be one value")
expect_error(datalog_eval(reached, edge = edges, params = list(start = 1i)), "not a complex")
expect_error(datalog_eval("n(0). n(x + 1) :- n(x).", max_iterations = 3), "max_iterations")
expect_error(datalog_load(DBI::ANSI()), "RSQLite or duckdb")
locked <- DBI::dbConnect(RSQLite::SQLite(), loadable.extensions = FALSE)
expect_error(datalog_load(locked), "loadable.extensions = TRUE")
DBI::dbDisconnect(locked)
