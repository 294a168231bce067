#' The header's row in a sample, or `NA`, and the first row of data
#' @param top The sample, from `sample_cells()`.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
find_top <- function(top, given) {
  filled <- which(top$extent > 0)
  counted <- which(rowSums(top$kind == cell_number) > 0)
  if (length(counted) == 0 || (!is.null(given$skip) && !is.null(given$header))) {
    header <- if (given$header %||% names_pair(top$text[filled[1], ])) filled[1] else NA
    return(list(header = header, first = max(0, header, na.rm = TRUE) + 1))
  }
  top <- without_margin(top)
  rows <- if (length(counted) > 1) counted[-1] else counted
  labels <- holds_labels(top$text[rows, , drop = FALSE], top$kind[rows, , drop = FALSE])
  first <- first_data_row(top, labels, counted)
  above <- filled[filled < first]
  header <- if (isFALSE(given$header)) NA else text_header(top, above, first, labels)
  if (is.na(header) && (given$header %||% numbers_are_names(top, first, labels))) header <- first
  titles <- if (is.na(header)) above else above[above < header]
  if (is.na(header) && labels[1] && opens_triangle(top, first - 1)) {
    titles <- setdiff(titles, first - 1)
  }
  report_lines(top$line[titles], "a title", top$marked[titles])
  list(header = header, first = max(0, header, titles, na.rm = TRUE) + 1)
}

# A triangle without its diagonal starts with a name alone.
opens_triangle <- function(top, row) {
  rows <- which(seq_along(top$line) >= row)
  steps <- diff(top$count[utils::head(rows, 3)])
  ends <- top$value[cbind(rows, pmax(1, top$extent[rows]))][-1]
  diagonal <- length(ends) > 2 && (all(ends %in% 0) || all(ends %in% 1))
  all(utils::head(top$extent[rows] == seq_along(rows), 3), steps == steps[1], !diagonal)
}

# A table with names may start some columns from the left.
without_margin <- function(top) {
  margin <- which(colSums(top$kind) > cell_empty)[1] - 1
  if (margin == 0 || !any(top$kind[, margin + 1] == cell_text)) return(top)
  for (part in c("text", "kind", "value")) top[[part]] <- top[[part]][, -(1:margin), drop = FALSE]
  for (part in c("count", "extent")) top[[part]] <- pmax(top[[part]] - margin, 0)
  top
}

# Which columns of a grid hold mostly text, and not just numbers with a sign or a remark attached.
holds_labels <- function(text, kind) {
  worded <- kind == cell_text
  worded[worded] <- !matches(text[worded], paste0(dressed_number, "|", complex_number))
  colSums(worded) > colSums(kind == cell_number)
}

dressed_number <- "^[$]-?[\\d.,]+$|^-?[\\d.,]+(-|[*?!]+)$"

# A row of numbers, or one that is as long as the data and so must be refused rather than skipped.
first_data_row <- function(top, labels, counted) {
  rows <- utils::head(counted, 50)
  numbers <- rowSums(top$kind[rows, !labels, drop = FALSE] == cell_number)
  text <- rowSums(top$kind[rows, !labels, drop = FALSE] == cell_text)
  count <- top$count[rows]
  extent <- top$extent[rows]
  width <- stats::median(count)
  clean <- numbers > 0 & text == 0 & !(count == 1 & labels[1])
  full <- numbers > 0 & abs(count - width) <= 1 & numbers + text > sum(!labels) / 2 &
    (top$sep != " " | numbers >= text)
  # "Year,2024", or the order alone, above longer rows is a detail, unless a triangle grows from it.
  named <- top$kind[rows, 1] == cell_text | labels[1]
  detail <- (named & count == 2 & width > 3 & c(extent[-1], 0) != 3) |
    (count == 1 & c(count[-1], 0) > 2)
  first <- c(rows[(clean | full) & !detail], rows)[1]
  while (first > 1 && is_data_without_numbers(top, first - 1, labels)) first <- first - 1
  first
}

# A row of marked gaps, or one whose values are all mistyped, as in "Ann,Up,5*".
is_data_without_numbers <- function(top, row, labels) {
  kind <- top$kind[row, !labels]
  worded <- top$text[row, !labels][kind == cell_text]
  recurs <- function(k) top$kind[row, k] == cell_text && top$text[row, k] %in% top$text[-(1:row), k]
  (any(kind %in% c(cell_gap, cell_text)) && all(matches(worded, dressed_number))) ||
    (sum(labels) == 2 && length(kind) == 1 && any(vapply(which(labels), recurs, TRUE)))
}

# Of the rows above the numbers, the one with the most distinct names.
text_header <- function(top, above, first, labels) {
  if (length(above) == 0) return(NA)
  above <- utils::tail(above, 50)
  body <- first:length(top$line)
  width <- max(top$extent[body])
  extent <- top$extent[above]
  names <- vapply(above, function(row) {
    length(unique(utils::tail(top$text[row, top$kind[row, ] == cell_text], width - 1)))
  }, 1)
  # Between blanks the words of a title look like names, so only a close fit will do.
  ragged <- any(top$count[body] != width)
  longest <- if (ragged && !top$whole) Inf else width + (labels[1] || ragged)
  fits <- if (top$sep == " ") extent >= width - 1 & extent <= longest else extent > width / 2
  if (!any(labels) && !starts_with_codes(top, body, width)) fits <- fits & extent != width - 1
  usable <- fits & extent > 1 & names > 0
  if (!any(usable)) return(NA)
  best <- above[usable & names == max(names[usable])]
  # Names that are numbers may follow a title of several cells.
  years <- any(top$kind[max(best), seq_len(width)[-1]] == cell_empty) &&
    is_years(top$value[first, !labels], top$value[body[-1], !labels], FALSE)
  sparse <- top$kind[first, 1] == cell_empty && max(names) < (width - 1) / 2
  if (sparse || years) return(NA)
  # Below the header of a list, any text is a faulty entry and not a second header.
  listed <- sum(!labels) == 1 && top$sep != " " && all(top$kind[best[1], 1:width] == cell_text)
  Find(function(row) names_pair(top$text[row, ]), best) %||% if (listed) best[1] else max(best)
}

# Whether a first column of numbers could name the rows, and so lack a name of its own.
starts_with_codes <- function(top, rows, width) {
  rows <- rows[top$extent[rows] > 0]
  x <- top$value[rows, 1]
  if (is_mirrored(top$value[rows, seq_len(width), drop = FALSE], top$whole)) return(FALSE)
  is_axis(x, 4) || counts_up(x) || all(startsWith(top$written[rows], "\"")) ||
    (length(x) != width && !anyDuplicated(x) && all(is_whole(x)))
}

#' Whether the first row with numbers is a header all the same
#' @param row A count: that row.
#' @param labels A logical vector: the columns of labels.
#' @noRd
numbers_are_names <- function(top, row, labels) {
  below <- which(seq_along(top$line) > row & top$extent > 0)
  columns <- seq_len(top$extent[row])
  corner <- labels[1] || top$kind[row, 1] != cell_number
  at <- setdiff(columns[!labels[columns]], if (corner) 1)
  if (length(below) == 0 || length(at) < 2) return(FALSE)
  if (written_as_names(top, row, below, at)) return(TRUE)
  if (any(top$kind[row, at] == cell_empty) || anyDuplicated(top$text[row, at])) return(FALSE)
  first <- list(
    x = top$value[row, at], names = top$text[row, at], labelled = labels[1], whole = top$whole,
    corner = if (corner) top$text[row, 1], side = top$text[below, 1],
    rest = top$value[below, at, drop = FALSE]
  )
  short <- all(top$count[below] == top$count[row] + 1)
  reading <- by_corner(first, top$value[below, 1], short) %||% by_content(first)
  if (reading == "doubt") {
    refuse_line(top$line[row], "may hold data, or numbers that name the columns. Use ",
                read_with("header = TRUE", "header = FALSE"), ".", kind = "ambiguous")
  }
  if (startsWith(reading, "likely")) {
    names <- reading == "likely names"
    inform_line(top$line[row], "was read as ", if (names) "the columns' names" else "data",
                ". If that is wrong, use ", read_with(paste("header =", !names)), ".")
  }
  endsWith(reading, "names")
}

# Quotes, parentheses, or TRUE and FALSE, in the first row alone.
written_as_names <- function(top, row, below, at) {
  quoted <- matches(top$written[c(row, below)],
                    sprintf("^(?:%s(?:%s|$))++$", quoted_cell, sep_pattern(top$sep)))
  style <- "^(\\(\\d+\\)|true|false)$"
  (quoted[1] && !any(quoted[-1], grepl(top$sep, top$text[row, ], fixed = TRUE))) ||
    (all(matches(top$text[row, at], style)) && !any(matches(top$text[below, at], style)))
}

#' A verdict on a first row from its corner and the first column, or `NULL` if those do not tell
#'
#' A symmetric matrix of numbers repeats its first row in its first column, just as names do.
#' @param first The list that `numbers_are_names()` makes.
#' @param side A double vector: the first column, below that row.
#' @param short A flag: whether the row has one cell fewer than each below.
#' @noRd
by_corner <- function(first, side, short) {
  x <- first$x
  same <- all(first$side %in% first$names, !anyDuplicated(first$side),
              length(side) == length(x) | !first$whole)
  empty <- identical(first$corner, "")
  if (is.null(first$corner)) {
    verdict(names = short & same, "likely names" = short & is_axis(x, 2))
  } else if (first$labelled) {
    verdict(names = same | empty)
  } else if (!empty) {
    verdict(names = same & counts_up(x), doubt = same & (all(is_whole(x)) | is_axis(x, 4)))
  } else {
    codes <- all(is_whole(c(x, side)))
    diagonal <- unique(diag(first$rest))
    settled <- codes & same & length(diagonal) == 1
    verdict(
      names = same & anyNA(x), data = anyNA(c(x, side)) | anyDuplicated(side) > 0,
      names = (counts_up(x) & counts_up(side)) | (codes & has_fractions(first$rest)),
      names = settled & !anyNA(diagonal), data = settled,
      doubt = codes | (is_axis(x, 4) & is_axis(side, 4))
    )
  }
}

# The name of the first flag that holds, or `NULL`.
verdict <- function(...) if (any(...)) names(which(c(...)))[1]

# A verdict on a first row from what sets it apart, as years, doses or wavelengths are set apart.
by_content <- function(first) {
  x <- first$x[!is.na(first$x)]
  rest <- first$rest
  corner <- first$corner %||% ""
  if (length(x) < 2 || all(is.na(rest))) return("data")
  heading <- is_id_name(corner) | matches(corner, paste0(axis_name, "|^(drug|compound|dose)s?\\b"))
  # pandas writes 0, 1, 2, ... above columns without names, but a list may start so too.
  from_zero <- is.null(first$corner) & identical(first$names, as.character(0:max(2, length(x) - 1)))
  signs <- header_signs(first, x, corner)
  verdict(
    names = is_years(x, rest, nzchar(corner)) | (heading & is_axis(x)),
    names = is_id_name(corner) & all(is_whole(x)),
    data = is_mirrored(rbind(first$x, rest), first$whole),
    names = from_zero & is_mirrored(rest, first$whole),
    data = from_zero & length(x) == 3 & !has_fractions(rest[, 1:2]),
    names = from_zero & has_fractions(rest), doubt = from_zero,
    "likely names" = signs >= 4, doubt = signs == 3 & nzchar(corner), "likely data" = signs >= 2,
    data = TRUE
  )
}

header_signs <- function(first, x, corner) {
  rest <- first$rest
  unusual <- function(test) test(x) && mean(apply(rest, 1, test)) < 0.5
  steady <- function(x) is_axis(x) && max(abs(diff(x, differences = 2))) < 1e-3 * abs(x[2] - x[1])
  geometric <- function(x) is_axis(x) && all(x > 0) && steady(log(x))
  span <- range(rest, na.rm = TRUE)
  reach <- max(diff(span), abs(span) / 2)
  # Row names such as s1, s2 or A, B form a series, which the first row joins if it is data.
  stems <- sub("^[A-Za-z]$", "A", gsub("[0-9]+", "0", c(corner, first$side)))
  series <- nzchar(corner) && length(stems) > 2 && length(unique(stems[-1])) == 1
  if (series && stems[1] == stems[2]) return(0)
  sum(
    series, anyNA(first$x), is_axis(x), unusual(steady), 2 * unusual(geometric),
    unusual(is_axis) * c(first$labelled, 3 * (length(x) >= 8)),
    all(is_whole(x)) && mean(!is_whole(rest[!is.na(rest)])) > 0.5,
    all(x > span[2] + reach | x < span[1] - reach)
  )
}

is_years <- function(x, rest, cornered) {
  if (!all(x %in% 1800:2200) || !is_axis(x, 2)) return(FALSE)
  steady <- length(x) > 2 && length(unique(diff(x))) == 1
  (steady && (cornered || abs(x[2] - x[1]) == 1)) || !any(abs(rest - 2000) < 500, na.rm = TRUE)
}

axis_name <- "^(year|date|day|month|time(stamp)?|wave(length|number))s?\\b"

counts_up <- function(x) length(x) > 1 && !anyNA(x) && x[1] %in% 0:1 && all(diff(x) == 1)

is_axis <- function(x, least = 3) {
  length(x) >= least && all(is.finite(x)) && (all(diff(x) > 0) || all(diff(x) < 0))
}

has_fractions <- function(x) any(x != trunc(x), na.rm = TRUE)

# Whether a matrix is symmetric, as far as can be seen if it is not `whole` but only its first rows.
is_mirrored <- function(x, whole = TRUE) {
  if (!whole && ncol(x) > nrow(x)) x <- x[, seq_len(nrow(x)), drop = FALSE]
  nrow(x) == ncol(x) && isTRUE(all.equal(x, t(x), check.attributes = FALSE))
}

# Names of columns that identify things: "id", "GeneID" and "user_id", but not "acid".
is_id_name <- function(names) {
  things <- "gene|entrez|probe|sample|subject|patient|country|user|item|movie|book|otu|row"
  grepl("[a-z0-9](ID|Id)s?$|^[FI]ID$", names) | matches(names, paste0(
    "(^|[ _.#])ids?$|^(unnamed: 0|index|names?|labels?|rows|nodes?|row.?names|entrez.?gene|",
    "fips|zip|(", things, ")(id)?)$"
  ))
}
