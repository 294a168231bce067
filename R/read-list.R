#' The columns that hold a list's rows, columns, values and perhaps weights; `NULL` for a table
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
list_roles <- function(sheet, given) {
  if (identical(given$format, "table")) return(NULL)
  columns <- seq_along(sheet$column)
  asked <- identical(given$format, "list")
  if (!asked && isTRUE(given$row_names)) return(NULL)
  # write.csv() puts a column of row numbers before the three.
  if (length(columns) == 4 && (sheet$corner || isTRUE(given$row_names))) columns <- 2:4
  named <- if (is.null(given$columns)) roles_by_name(sheet, columns)
  named %||% if (asked) asked_roles(sheet, columns, given) else roles_by_content(sheet, columns)
}

roles_by_content <- function(sheet, columns) {
  labels <- label_columns(sheet)[columns]
  if (length(columns) == 3 && sum(labels) == 2) return(c(columns[labels], columns[!labels]))
  if (!sheet$corner && starts_with_indices(sheet, labels) && looks_like_list(sheet, labels)) columns
}

role_names <- list(
  row = c("i", "row", "rows", "from", "source", "origin", "user", "customer", "var1", "node1"),
  column = c("j", "col", "cols", "column", "to", "target", "destination", "item", "movie", "film",
             "product", "var2", "node2"),
  value = c("value", "val", "x", "rating", "score", "distance", "dist", "similarity", "count",
            "freq", "weight"),
  weight = c("weight", "weights", "w")
)

plain_names <- function(names) sub("(.)(id|index)$", "\\1", gsub("[^a-z0-9]", "", tolower(names)))

roles_by_name <- function(sheet, columns) {
  names <- plain_names(sheet$names[columns])
  at <- vapply(role_names, function(known) stats::na.omit(match(known, names))[1], 1L)
  if (anyNA(at[1:2]) || same_names(sheet$text[, 1], sheet$names[-1])) return(NULL)
  if (length(columns) == 2) refuse_pairs(sheet)
  if (length(columns) == 3) return(columns[c(at[1:2], setdiff(1:3, at[1:2]))])
  # A table may have columns called i, j and x among many others.
  if (!is.na(at[3]) && !all(nchar(names) == 1 & length(names) > 4)) {
    columns[unique(at[!is.na(at)])]
  }
}

asked_roles <- function(sheet, columns, given) {
  if (length(columns) == 3 || (length(columns) == 4 && !is.null(given$columns))) return(columns)
  refuse_line(
    sheet$line[1], "has ", length(columns), " cells, but a list has a row, a column and a value. ",
    "Say which they are in `dmd_read()`'s `columns`."
  )
}

#' Whether a sheet has two to four columns, of which the first two hold labels or positions
#' @param labels A logical vector: the columns that hold labels.
#' @noRd
starts_with_indices <- function(sheet, labels) {
  n <- length(sheet$line)
  if (n < 3 || !length(labels) %in% 2:4 || any(labels[-(1:2)])) return(FALSE)
  x <- sheet$value[, 1:2]
  positions <- colSums(is_whole(x) & x >= 0 | is.na(x)) == n & colSums(is.na(x)) <= n %/% 10
  triangle <- any(sheet$count < length(labels)) && n <= length(labels)
  all(labels[1:2] | positions) && !triangle
}

looks_like_list <- function(sheet, labels) {
  repeats <- c(anyDuplicated(sheet$text[, 1]), anyDuplicated(sheet$text[, 2])) > 0
  if (length(labels) != 3) return(refuse_if_pairs(sheet, repeats))
  if (any(labels)) return(labels[2] || repeats[1])
  fractions <- !all(is_whole(sheet$value[, 3]) | is.na(sheet$value[, 3]))
  if (length(sheet$line) == 3) return(is_short_list(sheet, fractions))
  if (!any(repeats) || (!fractions && mean(repeated_pairs(sheet)) > 0.25)) refuse_form(sheet)
  if (!fractions || !is.null(sheet$names)) {
    inform("read", "The three columns were read as a list of (row, column, value). ",
           "For a table, use ", read_with("format = \"table\""), ".")
  }
  TRUE
}

# Three lines of three numbers are a table, unless only the last column has fractions.
is_short_list <- function(sheet, fractions) {
  x <- sheet$value
  if (fractions && !anyNA(x) && !is_mirrored(x) && !any(repeated_pairs(sheet))) refuse_form(sheet)
  FALSE
}

repeated_pairs <- function(sheet) duplicated(pair_key(sheet$text[, 1], sheet$text[, 2]))

# Many distinct pairs of recurring positions are edges, or ratings beside a time, but no table.
refuse_if_pairs <- function(sheet, repeats) {
  if (length(sheet$line) < 20 || !all(repeats) || any(repeated_pairs(sheet))) return(FALSE)
  if (length(sheet$column) > 2) refuse_form(sheet, "format = \"list\", columns = 1:3")
  refuse_pairs(sheet)
}

refuse_pairs <- function(sheet) {
  refuse_line(
    sheet$line[1], "starts a list of pairs without values. For a graph's edges, use ",
    "`Matrix::sparseMatrix()`; for a table of two columns, ", read_with("format = \"table\""), ".",
    kind = "ambiguous"
  )
}

refuse_form <- function(sheet, as_list = "format = \"list\"") {
  refuse_line(
    sheet$line[1], "may start a list of (row, column, value), or a table of ", length(sheet$column),
    " columns. Use ", read_with(as_list, "format = \"table\""), ".", kind = "ambiguous"
  )
}

#' A sheet as a completion problem
#' @param roles The positions that `list_roles()` returns.
#' @noRd
read_list <- function(sheet, roles, given) {
  sheet <- subset_sheet(sheet, which(rowSums(sheet$kind > cell_gap) > 0), roles)
  unwritten <- sheet$kind == cell_number & !nzchar(sheet$text) & col(sheet$text) <= 2
  sheet$text[unwritten] <- sprintf("%.15g", sheet$value[unwritten])
  short <- which(sheet$count < max(sheet$column))[1]
  if (!is.na(short)) {
    refuse_line(sheet$line[short], "lacks a row, a column or a value. Complete or remove it.")
  }
  numbers <- cell_values(sheet, seq_along(roles)[-(1:2)], given)
  index <- list_indices(subset_sheet(sheet, columns = 1:2), given)
  seen <- which(!is.na(numbers[, 1]))
  if (length(seen) == 0) abort("format", "It lists rows and columns, but no values.")
  weights <- if (ncol(numbers) == 2) numbers[seen, 2]
  refuse_entry(is.na(weights) | weights < 0, function(k) sheet$line[seen[k]],
               "has a weight that is missing or negative. Correct it.")
  entries <- list(i = index$i[seen], j = index$j[seen], value = numbers[seen, 1])
  symmetric <- given$symmetric %||% list_is_symmetric(entries, subset_sheet(sheet, seen))
  dim <- if (is.numeric(index$i) && is.numeric(index$j)) c(max(index$i), max(index$j))
  if (symmetric && is.null(dim)) entries[1:2] <- list(sheet$text[seen, 1], sheet$text[seen, 2])
  dmd_entries(
    entries$i, entries$j, entries$value, dim = if (symmetric && !is.null(dim)) max(dim) else dim,
    weights = weights, symmetric = symmetric
  )
}

#' Positions counted from 1 if both columns hold positions, and labels otherwise
#' @param sheet A sheet of the two columns.
#' @noRd
list_indices <- function(sheet, given) {
  refuse_cell(sheet, sheet$kind == cell_empty, function(...) {
    "where a label or a position belongs. Complete or remove the line."
  })
  x <- sheet$value
  position <- is_whole(x) & x >= 0
  if (!all(position) && !identical(given$format, "list")) {
    odd <- colSums(!position)
    slips <- !position & rep(odd == 1 | odd <= nrow(x) / 100, each = nrow(x)) & nrow(x) > 2
    refuse_cell(sheet, slips, kind = "ambiguous", function(...) {
      paste0("among positions. Correct it, or read them all as labels with ",
             read_with("format = \"list\""), ".")
    })
  }
  # Codes such as 007 or 4006381333931 are labels that happen to be digits.
  if (!all(position) || max(x) > max(1e7, 10 * nrow(x)) || any(matches(sheet$text, "^0\\d"))) {
    warn_of_near_labels(sheet)
    return(list(i = sheet$text[, 1], j = sheet$text[, 2]))
  }
  if (min(x) == 0) {
    inform("read", "The file counts rows and columns from 0, so 1 was added to each.")
    x <- x + 1
  }
  list(i = as.integer(x[, 1]), j = as.integer(x[, 2]))
}

# Labels that differ only in case, width or a final stop may be one thing typed in two ways.
warn_of_near_labels <- function(sheet) {
  labels <- unique(as.vector(t(sheet$text)))
  narrow <- chartr(intToUtf8(c(0xff21:0xff3a, 0xff41:0xff5a)), "a-za-z", labels)
  key <- tolower(sub("[.]$", "", narrow))
  # Single letters are often told apart by their case.
  twin <- which(duplicated(key) & nchar(key) > 1)[1]
  if (is.na(twin)) return(invisible())
  line <- sheet$line[which(rowSums(sheet$text == labels[twin]) > 0)[1]]
  warn(
    "labels", "Line ", big_number(line), " has ", excerpt(labels[twin]), ", which was kept apart ",
    "from ", excerpt(labels[match(key[twin], key)]), ". If they are one, spell them alike."
  )
}

#' Whether a list describes a symmetric matrix, where the user has not said
#' @param entries A list of the vectors `i`, `j` and `value`.
#' @param sheet A sheet with a row for each entry.
#' @noRd
list_is_symmetric <- function(entries, sheet) {
  i <- entries$i
  j <- entries$j
  shared <- length(intersect(i, j)) / min(length(unique(i)), length(unique(j)))
  if (shared == 0 || any(plain_names(sheet$names[1]) %in% c("user", "customer"))) return(FALSE)
  mirror <- replace(mirror_of(i, j), i == j, NA)
  if (all(is.na(mirror))) return(unpaired_is_symmetric(i, j, shared, sheet))
  value <- entries$value / max(abs(entries$value), .Machine$double.xmin)
  gap <- abs(value - value[mirror])
  worst <- which.max(gap)
  # A few pairs of ratings agree by chance, but hardly in a matrix that is far from square.
  oblong <- is.numeric(i) && max(i) != max(j)
  if (gap[worst] <= 1e-10 && (!oblong || is_squarish(i, j) || sum(!is.na(gap)) > 20)) return(TRUE)
  close <- mean(gap^2, na.rm = TRUE) <= 0.02 * stats::var(value)
  if (close && (!oblong || is_squarish(i, j))) {
    return(assume_symmetry(TRUE, "Entries (i, j) and (j, i) differ a little"))
  }
  if (oblong) return(FALSE)
  refuse_symmetry(
    sheet$line[worst], "and line ", big_number(sheet$line[mirror[worst]]), " give one pair, in ",
    "its two orders, the values ", entries$value[worst], " and ", entries$value[mirror[worst]], "."
  )
}

is_squarish <- function(i, j) min(max(i), max(j)) >= 0.75 * max(i, j)

unpaired_is_symmetric <- function(i, j, shared, sheet) {
  if (is.numeric(i)) {
    if (all(i <= j) || all(i >= j)) return(TRUE)
    return(assume_symmetry(is_squarish(i, j), "No pair is listed in both orders"))
  }
  if (shared >= 0.5) return(TRUE)
  first <- which(i %in% j)[1]
  refuse_symmetry(
    sheet$line[first], "has the row ", excerpt(i[first]),
    ", which also names a column, but most rows do not."
  )
}

assume_symmetry <- function(symmetric, reason) {
  inform("read", reason, "; the matrix was taken to be ", if (symmetric) "symmetric" else "oblong",
         ". Give `symmetric = ", !symmetric, "` if it is not.")
  symmetric
}

refuse_symmetry <- function(line, ...) {
  refuse_line(
    line, ..., " Give `symmetric = TRUE` if (i, j) and (j, i) are one entry, whose values are ",
    "then averaged, or `symmetric = FALSE` if they are two.", kind = "ambiguous"
  )
}
