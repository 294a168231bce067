#' A sheet as a completion problem
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param roles The positions that `list_roles()` returns.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
read_list <- function(sheet, roles, given) {
  ratings <- sheet$sep == "::" || has_timestamps(sheet) ||
    any(plain_names(sheet$names[roles[1]]) %in% c("user", "customer"))
  sheet <- list_columns(sheet, roles)
  numbers <- cell_values(keep_columns(sheet, -(1:2)), given)
  index <- list_indices(keep_columns(sheet, 1:2), given)
  dim <- if (is.numeric(index[[1]])) vapply(index, max, 1)
  sheet$cells <- c(index, numbers)
  if (anyNA(numbers[[1]])) sheet <- keep_rows(sheet, which(!is.na(numbers[[1]])))
  if (length(sheet$line) == 0) abort("format", "It lists rows and columns, but no values.")
  weights <- if (length(roles) == 4) sheet$cells[[4]]
  refuse_entry(is.na(weights) | weights < 0, sheet$line,
               "has a weight that is missing or negative. Correct it.")
  symmetric <- given$symmetric %||% (!ratings && list_is_symmetric(sheet))
  if (symmetric && !is.null(dim)) dim <- max(dim)
  dmd_entries(sheet$cells[[1]], sheet$cells[[2]], sheet$cells[[3]], dim, weights, symmetric)
}

# A list's own columns, without rules such as "---,---,---". Each line must reach them all.
list_columns <- function(sheet, roles) {
  sheet <- keep_columns(sheet, roles)
  if (all(vapply(sheet$cells, is.character, TRUE))) {
    unused <- Reduce(`&`, lapply(sheet$cells, function(x) classify_cells(x)$kind <= cell_gap))
    if (!all(unused)) sheet <- keep_rows(sheet, which(!unused))
  }
  if (min(sheet$count) < max(sheet$column)) {
    refuse_entry(sheet$count < max(sheet$column), sheet$line,
                 "lacks a row, a column or a value. Complete or remove it.")
  }
  sheet
}

#' Two vectors: integers as the file has them if both columns hold only those, and otherwise text
#' @param sheet A sheet of the two columns.
#' @noRd
list_ids <- function(sheet, given) {
  plain <- function(x) is.integer(x) && !anyNA(x) && min(x) >= 0
  if (all(vapply(sheet$cells, plain, TRUE))) return(sheet$cells)
  sheet$cells <- lapply(1:2, column_text, sheet = sheet)
  distinct <- lapply(sheet$cells, unique)
  text <- unique(unlist(distinct))
  refuse_cell(sheet, intersect(text, ""), function(...) {
    "where a label or a position belongs. Complete or remove the line."
  })
  x <- classify_cells(text, given$na)$value
  position <- is_whole(x) & x >= 0
  for (k in which(!all(position) & is.null(given$format) & !sheet$labels)) {
    slips <- sheet$cells[[k]][sheet$cells[[k]] %in% text[!position]]
    if (length(sheet$line) < 3 || length(slips) > max(1, length(sheet$line) / 100)) next
    refuse_cell(keep_columns(sheet, k), slips, kind = "ambiguous", function(...) {
      paste0("among positions. Correct it, or read them all as labels with ",
             read_with("format = \"list\""), ".")
    })
  }
  # Codes such as 007 or 4006381333931 are labels that happen to be digits.
  if (all(position) && max(x) < .Machine$integer.max && !any(matches(text, "^0\\d"))) {
    return(lapply(sheet$cells, function(id) as.integer(x)[match(id, text)]))
  }
  warn_of_near_labels(sheet, text[!position])
  sheet$cells
}

# Positions counted from 1 if both columns hold positions, and labels otherwise.
list_indices <- function(sheet, given) {
  ids <- list_ids(sheet, given)
  if (is.character(ids[[1]])) return(ids)
  n <- length(sheet$line)
  largest <- max(ids[[1]], ids[[2]])
  if (largest > max(1e5, 10 * n, min(100 * n, 1e7))) {
    inform("read", "The ids run to ", big_number(largest), " and most are unused, so they were ",
           "read as labels. Give them to `predict()` as strings.")
    return(lapply(ids, function(id) sprintf("%d", unique(id))[match(id, unique(id))]))
  }
  if (min(ids[[1]], ids[[2]]) > 0) return(ids)
  inform("read", "The file counts rows and columns from 0, so 1 was added to each.")
  lapply(ids, `+`, 1L)
}

# Labels that differ only in case, width or a final stop may be one thing typed in two ways.
warn_of_near_labels <- function(sheet, labels) {
  narrow <- chartr(intToUtf8(c(0xff21:0xff3a, 0xff41:0xff5a)), "a-za-z", labels)
  key <- tolower(sub("[.]$", "", narrow))
  # Single letters are often told apart by their case.
  twins <- labels[key %in% key[duplicated(key) & nchar(key) > 1][1]]
  if (length(twins) == 0) return(invisible())
  rows <- pmin(match(twins, sheet$cells[[1]]), match(twins, sheet$cells[[2]]), na.rm = TRUE)
  twins <- twins[order(rows)]
  warn("labels", "Line ", big_number(sheet$line[sort(rows)[2]]), " has ", excerpt(twins[2]),
       ", which was kept apart from ", excerpt(twins[1]), ". If they are one, spell them alike.")
}

#' Whether a list describes a symmetric matrix, where the user has not said
#' @param sheet A sheet of the rows, the columns and the values.
#' @noRd
list_is_symmetric <- function(sheet) {
  ids <- lapply(sheet$cells[1:2], unique)
  common <- intersect(ids[[1]], ids[[2]])
  if (length(common) == 0) return(FALSE)
  sides <- if (is.numeric(common)) vapply(ids, max, 1) else c(1, 1)
  squarish <- min(sides) >= 0.75 * max(sides)
  value <- sheet$cells[[3]]
  size <- max(-min(value), max(value), .Machine$double.xmin)
  # Far from square, one disagreement settles it, and a corner of the matrix usually shows one.
  for (among in c(if (!squarish) list(utils::head(common, length(common) / 8)), list(common))) {
    pairs <- mirrored_entries(sheet$cells[[1]], sheet$cells[[2]], among)
    gap <- abs(value[pairs[[1]]] / size - value[pairs[[2]]] / size)
    if (!squarish && any(gap > 1e-10)) return(FALSE)
  }
  if (length(gap) == 0) return(unpaired_is_symmetric(sheet, ids, common, squarish))
  # A few pairs of ratings agree by chance, but hardly in a matrix that is far from square.
  if (max(gap) <= 1e-10) return(squarish || length(gap) > 20)
  if (mean(gap^2) <= 0.02 * stats::var(value / size)) {
    return(assume_symmetry(TRUE, "Entries (i, j) and (j, i) differ a little"))
  }
  if (sides[1] != sides[2]) return(FALSE)
  worst <- vapply(pairs, `[`, 1, which.max(gap))
  refuse_symmetry(sheet$line[worst[1]], "and line ", big_number(sheet$line[worst[2]]), " give one ",
                  "pair, in its two orders, the values ", value[worst[1]], " and ", value[worst[2]])
}

# The entries between the ids in `among` that have a mirror image, and those images.
mirrored_entries <- function(i, j, among) {
  inner <- which(!is.na(match(i, among)))
  inner <- inner[j[inner] %in% among]
  mirror <- if (length(inner) > 0) mirror_of(match(i[inner], among), match(j[inner], among))
  found <- which(mirror > 0)
  list(inner[found], inner[mirror[found]])
}

unpaired_is_symmetric <- function(sheet, ids, common, squarish) {
  i <- sheet$cells[[1]]
  j <- sheet$cells[[2]]
  if (is.numeric(i)) {
    if (all(i <= j) || all(i >= j)) return(TRUE)
    return(assume_symmetry(squarish, "No pair is listed in both orders"))
  }
  if (length(common) >= min(lengths(ids)) / 2) return(TRUE)
  refuse_symmetry(sheet$line[match(common[1], i)], "has the row ", excerpt(common[1]),
                  ", which also names a column, but most rows do not")
}

assume_symmetry <- function(symmetric, reason) {
  inform("read", reason, "; the matrix was taken to be ", if (!symmetric) "rectangular, not ",
         "symmetric. Give `symmetric = ", !symmetric, "` if that is wrong.")
  symmetric
}

refuse_symmetry <- function(line, ...) {
  refuse_line(
    line, ..., ". Give `symmetric = TRUE` if (i, j) and (j, i) are one entry, whose values are ",
    "then averaged, or `symmetric = FALSE` if they are two.", kind = "ambiguous"
  )
}

#' A sheet of pairs as a sparse adjacency matrix, with a row for each id that occurs
#' @inheritParams read_list
#' @noRd
read_graph <- function(sheet, roles, given) {
  sheet <- list_columns(sheet, roles)
  ids <- list_ids(sheet, given)
  said <- function(words) any(matches(sheet$comments, paste0("\\b(", words, ")\\b")))
  users <- matches(sheet$names, "user|customer|friend|follow")
  two_sets <- !isTRUE(given$symmetric) && (said("bip|bipartite") || sum(users) == 1)
  nodes <- lapply(ids, unique)
  if (!two_sets) nodes <- rep(list(union(nodes[[1]], nodes[[2]])), 2)
  nodes <- lapply(nodes, sort, method = "radix")
  i <- match(ids[[1]], nodes[[1]])
  j <- match(ids[[2]], nodes[[2]])
  symmetric <- given$symmetric %||% if (two_sets) FALSE else if (said("undirected|sym")) TRUE
  if (is.null(symmetric)) {
    one_way <- is.na(mirror_of(i, j))[i != j]
    symmetric <- !any(one_way) || (all(one_way) && !said("directed|asym"))
  }
  inform("read", "The pairs were read as the edges of ",
         if (symmetric) "an undirected" else if (two_sets) "a bipartite" else "a directed",
         " graph. If that is wrong, give `symmetric = ", !symmetric, "` or `format = \"table\"`.")
  numbered <- identical(nodes, lapply(nodes, seq_along))
  at <- if (symmetric) list(pmax(i, j), pmin(i, j)) else list(i, j)
  x <- Matrix::sparseMatrix(at[[1]], at[[2]], x = 1, dims = lengths(nodes),
                            dimnames = if (!numbered) lapply(nodes, as.character))
  x@x[] <- 1
  if (symmetric) Matrix::forceSymmetric(x, "L") else x
}
