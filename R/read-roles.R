#' The columns that hold a list's rows, columns, and any values and weights; `NULL` for a table
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
list_roles <- function(sheet, given) {
  asked <- identical(given$format, "list")
  if (identical(given$format, "table") || (!asked && isTRUE(given$row_names))) return(NULL)
  columns <- seq_along(sheet$column)
  chosen <- is.character(given$columns) | isTRUE(given$columns[1] > 0)
  if (all(asked, chosen, length(columns) %in% 2:4)) return(columns)
  # write.csv() puts a column of row numbers before the three.
  if (length(columns) == 4 && any(sheet$corner, given$row_names)) columns <- 2:4
  part <- keep_columns(keep_rows(sheet, seq_len(min(length(sheet$line), 5e4))), columns)
  roles <- (if (!chosen) roles_by_name(part, sheet$cells[[1]])) %||%
    if (asked && length(columns) %in% 2:3) seq_along(columns) else roles_by_content(part)
  if (is.null(roles)) {
    if (!asked) return(NULL)
    refuse_line(sheet$line[1], "has ", length(columns), " cells, but a list has a row, a column ",
                "and a value. Say which they are in `dmd_read()`'s `columns`.")
  }
  report_columns(sheet, columns[-roles], "no part of the list")
  columns[roles]
}

role_names <- list(
  row = c("user", "customer", "i", "row", "rows", "from", "source", "origin", "var1", "node1",
          "fromnode", "src"),
  column = c("item", "movie", "film", "product", "book", "isbn", "asin", "j", "col", "cols",
             "column", "to", "target", "destination", "var2", "node2", "tonode", "dst"),
  value = c("value", "val", "x", "rating", "stars", "score", "distance", "dist", "similarity",
            "count", "freq", "weight"),
  weight = c("weight", "weights", "w")
)

plain_names <- function(names) {
  names <- gsub("[^a-z0-9]", "", tolower(names), perl = TRUE)
  sub("^.+(rating)$|(.)(id|index)$", "\\1\\2", names, perl = TRUE)
}

named_roles <- function(names) {
  vapply(role_names, function(known, names) stats::na.omit(match(known, names))[1], 1L,
         plain_names(names))
}

names_pair <- function(names) !anyNA(named_roles(names)[1:2])

#' @param side The file's first column, in full.
#' @noRd
roles_by_name <- function(sheet, side) {
  if (is.null(sheet$names) || same_names(side, sheet$names[-1])) return(NULL)
  at <- named_roles(sheet$names)
  width <- length(sheet$names)
  open <- which(is.na(at[1:2]))
  if (length(open) > 0) {
    # Other ids will do, if they recur and their pairs do not.
    ids <- setdiff(which(is_id_name(sheet$names) | sheet$labels), at)
    at[open] <- ids[seq_along(open)]
    if (anyNA(at[1:2]) || all(width > 2, is.na(at[3]))) return(NULL)
    if (min(vapply(sheet$cells[at[1:2]], anyDuplicated, 1)) == 0) return(NULL)
    if (mean(repeated_pairs(sheet$cells[at[1:2]])) > 0.25) return(NULL)
  }
  if (is.na(at[3]) && all(sheet$labels[-at[1:2]])) return(at[1:2])
  if (width == 3) return(c(at[1:2], setdiff(seq_len(width), at[1:2])))
  # A table may have columns called i, j and x among many others.
  if (!is.na(at[3]) && !(width > 4 && all(nchar(sheet$names) == 1))) unique(at[!is.na(at)])
}

roles_by_content <- function(sheet) {
  labels <- sheet$labels
  width <- length(labels)
  if (width == 3 && sum(labels) == 2) return(c(which(labels), which(!labels)))
  if (sheet$corner || !starts_with_indices(sheet)) return(NULL)
  recur <- vapply(sheet$cells[1:2], anyDuplicated, 1) > 0
  if (width == 2) return(if (is_graph(sheet, recur)) 1:2)
  if (labels[3]) return(NULL)
  if (width == 3) return(if (is_triples(sheet, recur)) 1:3)
  if (has_timestamps(sheet) && mean(repeated_pairs(sheet$cells)) <= 0.25) {
    if (any(recur, sheet$sep == "::")) return(1:3)
    refuse_form(sheet, "format = \"list\", columns = 1:3")
  }
  if (all(width == 4, recur)) roles_among_four(sheet)
}

# Whether the first two columns hold labels or positions.
starts_with_indices <- function(sheet) {
  n <- length(sheet$line)
  width <- length(sheet$column)
  if (width < 2 || width > 5 || (n <= width && any(sheet$count < width))) return(FALSE)
  positions <- vapply(lapply(sheet$cells[1:2], column_numbers), function(x) {
    all(is_whole(x) & x >= 0 | is.na(x)) && sum(is.na(x)) <= n %/% 10
  }, TRUE)
  all(sheet$labels[1:2] | positions) && (n >= 3 || sheet$sep == "::" || length(sheet$comments) > 0)
}

# Whether the fourth column holds dates, or the seconds or milliseconds since 1970.
has_timestamps <- function(sheet) {
  if (length(sheet$cells) < 4) return(FALSE)
  x <- utils::head(sheet$cells[[4]], 200)
  if (sheet$labels[4]) return(all(matches(x, "^\\d+[-/.]\\d+[-/.]\\d+")))
  x <- column_numbers(x)
  sheet$sep == "::" || isTRUE(all(x > 6e8 & x < 2.2e9) || all(x > 6e11 & x < 2.2e12))
}

is_triples <- function(sheet, recur) {
  if (sheet$sep == "::") return(TRUE)
  if (length(sheet$line) < 3) return(FALSE)
  if (any(sheet$labels)) return(sheet$labels[2] || recur[1])
  x <- do.call(cbind, lapply(sheet$cells, column_numbers))
  fractions <- has_fractions(x[, 3])
  repeats <- mean(repeated_pairs(sheet$cells))
  # Three lines of three numbers are a table, unless only the last column has fractions.
  if (nrow(x) == 3 && any(!fractions, anyNA(x), is_mirrored(x), repeats > 0)) return(FALSE)
  if (any(nrow(x) == 3, !any(recur), !fractions & repeats > 0.25)) refuse_form(sheet)
  if (!fractions || !is.null(sheet$names)) {
    inform("read", "The three columns were read as a list of (row, column, value). ",
           "For a table, use ", read_with("format = \"table\""), ".")
  }
  TRUE
}

roles_among_four <- function(sheet) {
  x <- lapply(sheet$cells, column_numbers)
  # GCTA lists a lower triangle in order, with a count of markers before each value.
  rows <- seq_len(ceiling(sqrt(2 * length(sheet$line))))
  in_order <- function(x, expected) isTRUE(all(x == expected[seq_along(x)]))
  triangle <- in_order(x[[1]], rep(rows, rows)) && in_order(x[[2]], sequence(rows))
  if (triangle && isTRUE(min(x[[3]]) >= 100 && max(abs(x[[4]])) < 10)) return(c(1, 2, 4))
  if (triangle || is_listed_once(sheet)) {
    refuse_form(sheet, paste("format = \"list\", columns =", c("1:3", "c(1, 2, 4)")))
  }
}

# Whether many pairs of ids repeat much less often than the cells of a table would by chance.
is_listed_once <- function(sheet) {
  n <- length(sheet$line)
  shares <- vapply(sheet$cells[1:2], function(x) sum((tabulate(match(x, x)) / n)^2), 1)
  expected <- min(n, n^2 / 2 * prod(shares))
  n >= 20 && sum(repeated_pairs(sheet$cells)) <= min(max(1, expected / 4), n / 20)
}

# Pairs are a graph's edges if a comment says so, or if they are many and draw on the same ids.
is_graph <- function(sheet, recur) {
  words <- "\\b(graph|edge|node|network|(un)?directed|a?sym|bip)s?\\b|nodeid"
  said <- matches(sheet$comments, words)
  ids <- lapply(sheet$cells, unique)
  shared <- length(intersect(ids[[1]], ids[[2]])) / max(lengths(ids))
  once <- is_listed_once(sheet) && any(recur)
  commented <- all(length(said) > 0, shared > if (any(recur)) 0 else 0.5,
                   mean(repeated_pairs(sheet$cells)) < 0.25)
  if (any(said) || names_pair(sheet$names)) return(TRUE)
  if (is.null(sheet$names) && (commented || (once && shared > 0.5))) return(TRUE)
  if (once && all(recur)) {
    refuse_line(sheet$line[1], "starts a list of pairs without values. For a graph's edges, use ",
                read_with("format = \"list\""), "; for a table of two columns, ",
                read_with("format = \"table\""), ".", kind = "ambiguous")
  }
  FALSE
}

refuse_form <- function(sheet, as_list = "format = \"list\"") {
  refuse_line(
    sheet$line[1], "may start a list of (row, column, value), or a table of ", length(sheet$column),
    " columns. Use ", read_with(as_list, "format = \"table\""), ".", kind = "ambiguous"
  )
}

# One integer for each distinct pair.
pair_key <- function(i, j) data.table::frankv(list(i, j), ties.method = "dense")

repeated_pairs <- function(cells) duplicated(pair_key(cells[[1]], cells[[2]]))

# For each pair of positions (i, j) off the diagonal, the place of the first pair (j, i), or NA.
mirror_of <- function(i, j) {
  key <- pair_key(pmin(i, j), pmax(i, j)) * ((i > j) - (i < j))
  match(-key, key, incomparables = 0)
}
