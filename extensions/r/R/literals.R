# R's values as SQL and as JSON. Both databases quote in the standard way.

identifier <- function(name) {
  paste0("\"", gsub("\"", "\"\"", enc2utf8(name), fixed = TRUE), "\"")
}

sql_string <- function(text) {
  paste0("'", gsub("'", "''", enc2utf8(text), fixed = TRUE), "'")
}

json_string <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", enc2utf8(text))
  for (code in 1:31) {
    text <- gsub(intToUtf8(code), sprintf("\\u%04x", code), text, fixed = TRUE)
  }
  paste0("\"", text, "\"")
}

# Numbers, truth values and null are spelled alike in SQL and in JSON.
scalars <- function(values, quote) {
  if (is.factor(values)) {
    values <- as.character(values)
  } else if (is_temporal(values)) {
    values <- temporal_text(values)
  }
  if (length(values) == 0) {
    return(character())
  }
  text <- if (is.character(values)) {
    quote(values)
  } else if (is.logical(values) || inherits(values, "integer64")) {
    tolower(as.character(values))
  } else if (is.numeric(values) && !any(is.infinite(values))) {
    # R writes 1 for a double, where a program mostly wants an integer.
    sprintf(ifelse(!is.na(values) & values == round(values) & abs(values) < 2^63, "%.0f", "%.17e"), as.double(values))
  } else {
    fail("a value must be text, a finite number, a logical, a date or a time, not a ", class(values)[1])
  }
  ifelse(is.na(values), "null", text)
}

# A named list is an object or a struct, and a vector that has not exactly one value is an array.
nested <- function(value, quote) {
  if (is.list(value) && !is.null(names(value)) && !is.data.frame(value)) {
    fields <- vapply(value, nested, "", quote)
    return(paste0("{", paste0(quote(names(value)), ": ", fields, collapse = ", "), "}"))
  }
  text <- scalars(value, quote)
  if (length(text) == 1) text else paste0("[", paste(text, collapse = ", "), "]")
}
