# Calls `run` with options that make the extension keep the call's warnings, and then gives each as one of R's.
with_warnings <- function(connection, options, run) {
  token <- basename(tempfile("warnings"))
  options$inputs <- c(options$inputs, list(`__datalog_warnings` = token))
  result <- run(options)
  lines <- DBI::dbGetQuery(connection, paste0("SELECT __datalog_warnings(", sql_string(token), ")"))[[1]]
  for (text in unique(strsplit(lines, "\n", fixed = TRUE)[[1]])) {
    warning(warningCondition(text, code = sub(".*\\[(\\w+)\\]$", "\\1", text), class = "datalog_warning"))
  }
  result
}
