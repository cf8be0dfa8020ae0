# Data frames on their way into a database, and results on their way out.

# The least integers of 32 and of 64 bits. R uses their bits for NA.
least_integer <- "-2147483648"
least_integer64 <- "-9223372036854775808"

# Whether each column holds no value. R makes such a column logical, whatever it was meant to hold.
blank_columns <- function(frame) {
  vapply(frame, function(column) is.logical(column) && all(is.na(column)), NA)
}

is_temporal <- function(values) {
  inherits(values, c("Date", "POSIXt", "difftime"))
}

# Dates, moments (in UTC), times of day and durations as the text that both databases read.
temporal_text <- function(values) {
  seconds <- if (inherits(values, "difftime")) {
    as.double(values, units = "secs")
  } else if (inherits(values, "Date")) {
    floor(as.double(unclass(values))) * 86400
  } else {
    as.double(as.POSIXct(values))
  }
  # R's own formats cut a fraction off, where it must be rounded, and do not pad a year.
  micro <- round((seconds - floor(seconds)) * 1e6)
  moment <- as.POSIXlt(.POSIXct(floor(seconds) + micro %/% 1e6, "UTC"))
  day <- sprintf("%04d-%02d-%02d", moment$year + 1900L, moment$mon + 1L, moment$mday)
  fraction <- sub("\\.?0+$", "", sprintf(".%06.0f", micro %% 1e6))
  clock <- paste0(sprintf("%02d:%02d:%02.0f", moment$hour, moment$min, moment$sec), fraction)
  text <- if (inherits(values, "Date")) {
    day
  } else if (inherits(values, "POSIXt")) {
    paste(day, clock)
  } else if (inherits(values, "hms")) {
    ifelse(seconds >= 0 & seconds < 86400, clock, sprintf("%.6f seconds", seconds))
  } else {
    sprintf("%.6f seconds", seconds)
  }
  text[is.infinite(seconds)] <- ifelse(seconds[is.infinite(seconds)] > 0, "infinity", "-infinity")
  text[is.na(seconds)] <- NA
  as.character(text)
}

# Reads all of `source`. A driver turns the least integers into NA, so each of the `integers`, which are names of
# its columns, is read with a second column that holds them as text.
read_exactly <- function(connection, source, integers) {
  # A driver gives an empty column of names no type.
  integers <- as.character(integers)
  mark <- ", CASE WHEN %1$s <= %2$s AND CAST(%1$s AS TEXT) IN ('%2$s', '%3$s') THEN CAST(%1$s AS TEXT) ELSE '' END AS %4$s"
  mark_names <- sprintf("__datalog_least_%d", seq_along(integers))
  marks <- sprintf(mark, identifier(integers), least_integer, least_integer64, mark_names)
  found <- DBI::dbGetQuery(connection, paste0("SELECT *", paste(marks, collapse = ""), " FROM ", source))
  for (index in seq_along(integers)) {
    name <- integers[index]
    found[[name]] <- with_least_integers(found[[name]], found[[mark_names[index]]], name)
  }
  found[!names(found) %in% mark_names]
}

with_least_integers <- function(column, marks, name) {
  lost <- nzchar(marks) & is.na(column)
  if (!any(lost)) {
    return(column)
  }
  if (least_integer64 %in% marks[lost]) {
    warning("the column ", name, " comes as text: it holds ", least_integer64, ", which is NA in R", call. = FALSE)
    column <- as.character(column)
    column[lost] <- marks[lost]
  } else {
    column[lost] <- as.double(least_integer)
  }
  column
}
