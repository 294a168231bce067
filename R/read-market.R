#' Whether a file is Matrix Market: by its banner, its name, or a line of sizes that fits the rest
#' @param text A text, as `survey_text()` returns it.
#' @param path A string: the user's path.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
is_market <- function(text, path, given) {
  top <- market_top(text$head)
  if (!is.na(top$banner)) return(TRUE)
  size <- plain_numbers(words(text$head[top$sizes]))
  if (!is.null(given$format) || !is.null(given$header)) return(FALSE)
  if (length(size) != 3 || !all(is_whole(size))) return(FALSE)
  if (grepl("[.]mtx([.](gz|bz2|xz))?$", path, ignore.case = TRUE, useBytes = TRUE)) return(TRUE)
  following <- if (text$whole) sum(is_content(text$head)) - 1 else text$filled - top$sizes
  if (size[3] < 3 || size[3] != following || !top$width %in% 2:3) return(FALSE)
  index <- tryCatch(market_fields(text, top, top$width), dirmag_error_format = function(e) NULL)
  !is.null(index) && all(mapply(all_within, index$cells[1:2], size[1:2]))
}

# The lines of the banner, of the sizes and of the first entry, and that entry's count of numbers.
market_top <- function(lines) {
  loose <- matches(utils::head(lines, 32), "^\\s*%*\\s*Matrix\\s*Market\\s+(matrix|vec)")
  banner <- c(which(matches(lines, "^\\s*%%MatrixMarket")), which(loose))[1]
  content <- which(is_content(lines) & seq_along(lines) > max(0, banner, na.rm = TRUE))
  list(banner = banner, sizes = content[1], first = content[2],
       width = length(words(lines[content[2]])))
}

words <- function(line) strsplit(trimws(sub("%.*", "", line)), "[ \t]+")[[1]]

all_within <- function(x, most) {
  !anyNA(x) && min(x, 1) >= 1 && max(x, 1) <= most && (is.integer(x) || !has_fractions(x))
}

#' A Matrix Market file as a sparse or a dense matrix
#' @inheritParams is_market
#' @noRd
read_market <- function(text, given) {
  top <- market_top(text$head)
  form <- if (is.na(top$banner)) assume_banner(top, given) else parse_banner(text$head, top$banner)
  size <- parse_sizes(text$head, top, form)
  width <- if (form$layout == "array") 1 else if (form$field == "pattern") 2 else 3
  fields <- market_fields(text, top, width)
  found <- length(fields$line)
  if (found != size[3]) refuse_count(top$sizes, size[3], found, "entries")
  build <- if (form$layout == "array") market_array else market_coordinates
  build(fields$cells, size[1:2], form$symmetry, fields$line)
}

refuse_count <- function(line, stated, found, what) {
  refuse_line(line, "announces ", big_number(stated), " ", what, ", but ", big_number(found),
              " follow. ", if (found < stated) "The file may be cut short." else "Correct it.")
}

parse_banner <- function(lines, at) {
  word <- tolower(words(sub("^[\\s%]*Matrix\\s*Market", "", lines[at], TRUE, perl = TRUE)))
  allowed <- list(
    "matrix", c("coordinate", "array"),
    c("real", "double", "integer", "unsigned-integer", "pattern"),
    c("general", "symmetric", "skew-symmetric", "hermitian")
  )
  if ("complex" %in% word) {
    refuse_line(at, "declares complex values, and only real matrices can be fitted. ",
                "Save the real part or the modulus instead.")
  }
  for (k in which(!mapply(`%in%`, word[1:4], allowed))) {
    refuse_line(at, "has ", if (is.na(word[k])) "nothing" else excerpt(word[k]), " where a Matrix ",
                "Market banner has one of ", enumerate(allowed[[k]]), ". Correct it.")
  }
  if (word[2] == "array" && word[3] == "pattern") {
    refuse_line(at, "declares a pattern, which an array cannot be. Correct it.")
  }
  list(layout = word[2], field = word[3], symmetry = sub("hermitian", "symmetric", word[4]))
}

assume_banner <- function(top, given) {
  if (is.na(top$sizes)) refuse_empty()
  if (is.null(given$symmetric)) {
    refuse_line(
      top$sizes, "reads as the sizes of a Matrix Market file, but the `%%MatrixMarket` ",
      "banner above it is missing, and only that tells whether the file stores one triangle. ",
      "Give `symmetric = TRUE` if it does, and `symmetric = FALSE` if it does not. ",
      "If the line is data, use ", read_with("format = \"table\"", "format = \"list\""), ".",
      kind = "ambiguous"
    )
  }
  list(layout = "coordinate", field = if (top$width == 2) "pattern" else "real",
       symmetry = if (given$symmetric) "symmetric" else "general")
}

# Rows, columns and stored entries.
parse_sizes <- function(lines, top, form) {
  at <- top$sizes
  if (is.na(at)) refuse_line(top$banner, "is a banner, but no sizes follow. It may be cut short.")
  dense <- form$layout == "array"
  size <- plain_numbers(words(lines[at]))
  if (length(size) != 3 - dense || !all(is_whole(size) & size >= 0) || any(size[1:2] == 0)) {
    refuse_line(at, "should count the rows", if (dense) " and columns" else ", columns and entries",
                ", but is ", excerpt(lines[at]), ". Correct it.")
  }
  if (form$symmetry != "general" && size[1] != size[2]) {
    refuse_line(at, "gives the size ", dimensions(size), ", but a ", form$symmetry,
                " matrix is square. Correct the sizes or the banner.")
  }
  if (dense) {
    size[3] <- switch(form$symmetry, general = prod(size), choose(size[1], 2),
                      symmetric = choose(size[1] + 1, 2))
  }
  check_memory(
    if (dense) 24 * size[1] * size[2] else 48 * (size[3] + max(size[1:2])),
    paste("The", dimensions(size), "matrix with", big_number(size[3]), "entries that line", at,
          "announces"),
    "Correct the line if it is wrong, or give the matrix's products to `dmd_operator()`."
  )
  if (max(size) > .Machine$integer.max) {
    refuse_line(at, "announces a size over R's limit of ", big_number(.Machine$integer.max),
                ". Correct it.", kind = "size")
  }
  size
}

#' The entries: a list of `width` numeric vectors in `cells`, and the `line` of each entry
#'
#' What `fread()` cannot take as it is, such as comments among the entries, is read word by word.
#' @noRd
market_fields <- function(text, top, width) {
  how <- list(dec = ".", gap = "NA", as_text = FALSE, hash = TRUE)
  sep <- if (grepl("\t", text$head[top$first], fixed = TRUE)) "\t" else " "
  fields <- if (!text$whole) parse_regular(text, top$first, text$filled, sep, width, how)
  if (!is.null(fields) && all(vapply(fields$cells, is.numeric, TRUE))) return(fields)
  lines <- all_lines(text)
  line <- which(is_content(lines) & seq_along(lines) > top$sizes)
  cells <- strsplit(trimws(sub("%.*", "", lines[line])), "\\h+", perl = TRUE)
  count <- lengths(cells)
  cells <- as.character(unlist(cells))
  value <- plain_numbers(cells)
  odd <- which(is.na(value))
  value[odd] <- plain_numbers(tidy_numbers(cells[odd]))
  bad <- odd[is.na(value[odd]) & !matches(cells[odd], "^[-+]?nan?$")][1]
  refuse_entry(!is.na(bad), rep(line, count)[bad], "has ", excerpt(cells[bad]),
               ", which is not a number as Matrix Market writes them. Correct it.")
  odd <- count %% width != 0
  refuse_entry(odd, line, "has ", count[odd][1], " of the ", width, " numbers that the banner ",
               "calls for. Correct the line or the banner.")
  value <- matrix(value, width)
  list(cells = lapply(seq_len(width), function(k) value[k, ]), line = rep(line, count / width))
}

#' The matrix that the fields of an array or a coordinate file describe
#' @param fields A list of numeric vectors: the values; or rows, columns and perhaps values.
#' @param dim Two counts.
#' @param symmetry `"general"`, `"symmetric"` or `"skew-symmetric"`.
#' @param line The line of each entry.
#' @noRd
market_array <- function(fields, dim, symmetry, line) {
  value <- as.double(fields[[1]])
  refuse_entry(is.infinite(value), line, "has an infinite value. Use NA for a gap.")
  value[is.na(value)] <- NA
  if (symmetry == "general") return(matrix(value, dim[1], dim[2]))
  x <- matrix(0, dim[1], dim[2])
  x[lower.tri(x, diag = symmetry == "symmetric")] <- value
  upper <- upper.tri(x)
  replace(x, upper, if (symmetry == "symmetric") t(x)[upper] else -t(x)[upper])
}

market_coordinates <- function(fields, dim, symmetry, line) {
  i <- fields[[1]]
  j <- fields[[2]]
  pattern <- length(fields) == 2
  x <- if (pattern) rep(1, length(i)) else as.double(fields[[3]])
  if (!all_within(i, dim[1]) || !all_within(j, dim[2])) {
    refuse_entry(
      !(is_whole(i) & is_whole(j) & i >= 1 & j >= 1 & i <= dim[1] & j <= dim[2]), line,
      "names a place outside the ", dimensions(dim), " matrix. Rows and columns are whole ",
      "numbers, counted from 1."
    )
  }
  if (!is.finite(sum(x))) {
    refuse_entry(!is.finite(x), line, "has a missing or infinite value. Correct or remove it.")
  }
  sign <- if (symmetry == "symmetric") 1 else -1
  refuse_entry(if (symmetry == "skew-symmetric") i == j & x != 0, line, "has a value on the ",
               "diagonal, which is zero in a skew-symmetric matrix. Correct it or the banner.")
  stored <- Matrix::sparseMatrix(i, j, x = x, dims = dim)
  if (length(stored@x) < length(x) && pattern) {
    stored@x[] <- 1
  } else if (length(stored@x) < length(x)) {
    warn("repeated", "Line ", big_number(line[anyDuplicated(pair_key(i, j))]),
         " repeats an earlier row and column. The values of such entries were added.")
  }
  if (symmetry == "general") return(stored)
  if (any(i < j)) stored <- lower_half(stored, i, j, sign, line)
  if (sign > 0) Matrix::forceSymmetric(stored, "L") else stored - Matrix::t(stored)
}

#' The lower triangle, from entries in both; one that is in both must agree with itself
#' @param stored A `dgCMatrix`: the entries as the file has them, in rows `i` and columns `j`.
#' @param sign 1 for a symmetric matrix, -1 for a skew-symmetric one.
#' @noRd
lower_half <- function(stored, i, j, sign, line) {
  if (!any(i > j)) return(sign * Matrix::t(stored))
  x <- stored[cbind(i, j)]
  mirror <- mirror_of(i, j)
  refuse_entry(
    !is.na(mirror) & x != sign * x[mirror], line, "contradicts its mirror image in the other ",
    "triangle. If the matrix has no symmetry, make the banner say \"general\"."
  )
  keep <- (i >= j | is.na(mirror)) & !repeated_pairs(list(i, j))
  Matrix::sparseMatrix(pmax(i, j)[keep], pmin(i, j)[keep], x = ifelse(i < j, sign * x, x)[keep],
                       dims = dim(stored))
}

refuse_entry <- function(bad, line, ...) if (any(bad)) refuse_line(line[which(bad)[1]], ...)
