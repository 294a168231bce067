#' Whether a file is Matrix Market: by its banner, its name, or a line of sizes that fits the rest
#' @param bytes A raw vector of UTF-8.
#' @noRd
is_market <- function(bytes, path, given) {
  top <- market_top(bytes)
  if (!is.na(top$banner_line)) return(TRUE)
  if (!is.null(given$format) || !is.null(given$header)) return(FALSE)
  size <- plain_numbers(words(top$size))
  if (length(size) != 3 || !all(is_whole(size))) return(FALSE)
  named <- grepl("[.]mtx([.](gz|bz2|xz))?$", path, ignore.case = TRUE, useBytes = TRUE)
  named || sizes_fit(bytes, top$size_line, size)
}

sizes_fit <- function(bytes, size_line, size) {
  if (size[3] < 3) return(FALSE)
  entries <- scan_fields(bytes, size_line, 3) %||% scan_fields(bytes, size_line, 2)
  fits <- function(index, most) all(is_whole(index) & index >= 1 & index <= most)
  length(entries[[1]]) == size[3] && fits(entries[[1]], size[1]) && fits(entries[[2]], size[2])
}

# The banner, and the first line after it that is not a comment.
market_top <- function(bytes) {
  n <- 32
  repeat {
    lines <- text_lines(bytes, n)
    banner <- which(matches(utils::head(lines, 32), "^\\s*%*\\s*Matrix\\s*Market\\s+(matrix|vec)"))
    banner <- c(which(matches(lines, "^\\s*%%MatrixMarket")), banner)[1]
    size <- which(is_content(lines) & seq_along(lines) > max(0, banner, na.rm = TRUE))[1]
    if (!is.na(size) || length(lines) < n) break
    n <- 8 * n
  }
  list(banner = lines[banner], banner_line = banner, size = lines[size], size_line = size)
}

is_content <- function(lines) !matches(lines, "^\\s*(%|#|```|$)")

words <- function(line) strsplit(trimws(sub("%.*", "", line)), "[ \t]+")[[1]]

#' A Matrix Market file as a sparse or a dense matrix
#' @noRd
read_market <- function(bytes, given) {
  top <- market_top(bytes)
  bare <- is.na(top$banner_line)
  form <- if (bare) assume_banner(bytes, top, given$symmetric) else parse_banner(top)
  size <- parse_sizes(top, form)
  width <- if (form$layout == "array") 1 else if (form$field == "pattern") 2 else 3
  fields <- scan_fields(bytes, top$size_line, width) %||% parse_fields(bytes, top$size_line, width)
  found <- length(fields[[1]])
  if (found != size[3]) {
    refuse_line(
      top$size_line, "announces ", big_number(size[3]), " entries, but ", big_number(found),
      " follow. ", if (found < size[3]) "The file may be cut short." else "Correct the sizes."
    )
  }
  line_of <- function(k) {
    body <- market_body(bytes, top$size_line)
    body$line[which(cumsum(lengths(body$words)) > (k - 1) * width)[1]]
  }
  build <- if (form$layout == "array") market_array else market_coordinates
  build(fields, size[1:2], form$symmetry, line_of)
}

parse_banner <- function(top) {
  word <- tolower(words(sub("^[\\s%]*Matrix\\s*Market", "", top$banner, TRUE, perl = TRUE)))
  allowed <- list(
    "matrix", c("coordinate", "array"), c("real", "double", "integer", "pattern"),
    c("general", "symmetric", "skew-symmetric", "hermitian")
  )
  if ("complex" %in% word) {
    refuse_line(
      top$banner_line, "declares complex values, and only real matrices can be fitted. ",
      "Save the real part or the modulus instead."
    )
  }
  for (k in seq_along(allowed)) {
    if (word[k] %in% allowed[[k]]) next
    refuse_line(
      top$banner_line, "has ", if (is.na(word[k])) "nothing" else excerpt(word[k]),
      " where a Matrix Market banner has one of ", enumerate(allowed[[k]]), ". Correct it."
    )
  }
  if (word[2] == "array" && word[3] == "pattern") {
    refuse_line(top$banner_line, "declares a pattern, which an array cannot be. Correct it.")
  }
  list(layout = word[2], field = word[3], symmetry = sub("hermitian", "symmetric", word[4]))
}

assume_banner <- function(bytes, top, symmetric) {
  if (is.null(symmetric)) {
    refuse_line(
      top$size_line, "reads as the sizes of a Matrix Market file, but the `%%MatrixMarket` ",
      "banner above it is missing, and only that tells whether the file stores one triangle. ",
      "Give `symmetric = TRUE` if it does, and `symmetric = FALSE` if it does not. ",
      "If the line is data, use ", read_with("format = \"table\"", "format = \"list\""), ".",
      kind = "ambiguous"
    )
  }
  lines <- text_lines(bytes, top$size_line + 32)[-seq_len(top$size_line)]
  pattern <- length(words(lines[is_content(lines)][1])) == 2
  list(
    layout = "coordinate", field = if (pattern) "pattern" else "real",
    symmetry = if (symmetric) "symmetric" else "general"
  )
}

# Rows, columns and stored entries.
parse_sizes <- function(top, form) {
  if (is.na(top$size_line)) {
    refuse_line(top$banner_line, "is a banner, but no sizes follow. The file may be cut short.")
  }
  dense <- form$layout == "array"
  size <- plain_numbers(words(top$size))
  if (length(size) != 3 - dense || !all(is_whole(size) & size >= 0) || any(size[1:2] == 0)) {
    refuse_line(
      top$size_line, "should count the rows",
      if (dense) " and columns" else ", columns and entries",
      ", but is ", excerpt(top$size), ". Correct it."
    )
  }
  shape <- paste(big_number(size[1]), "x", big_number(size[2]))
  if (form$symmetry != "general" && size[1] != size[2]) {
    refuse_line(top$size_line, "gives the size ", shape, ", but a ", form$symmetry,
                " matrix is square. Correct the sizes or the banner.")
  }
  if (dense) size[3] <- stored_in_array(size, form$symmetry)
  check_memory(
    if (dense) 24 * size[1] * size[2] else 48 * (size[3] + max(size[1:2])),
    paste0("The ", shape, " matrix with ", big_number(size[3]), " entries that line ",
           top$size_line, " announces"),
    "Correct the line if it is wrong, or give the matrix's products to `dmd_operator()`."
  )
  if (max(size) > .Machine$integer.max) {
    refuse_line(top$size_line, "announces a size over R's limit of ",
                big_number(.Machine$integer.max), ". Correct it.", kind = "size")
  }
  size
}

stored_in_array <- function(size, symmetry) {
  n <- size[1]
  switch(symmetry, general = n * size[2], symmetric = n * (n + 1) / 2, n * (n - 1) / 2)
}

#' The numbers after line `skip`, as a list of `width` vectors
#'
#' `scan_fields()` is quick, and returns `NULL` for anything unusual. `parse_fields()` reads the
#' unusual, or names the line at fault.
#' @noRd
scan_fields <- function(bytes, skip, width) {
  lax <- paste0("%[^\r\n]*(*SKIP)(*F)|", lax_number)
  if (grepl(lax, rawToChar(bytes), perl = TRUE, useBytes = TRUE)) return(NULL)
  read_raw(bytes, scan, what = rep(list(0), width), skip = skip, quote = "", comment.char = "%",
           multi.line = FALSE, quiet = TRUE)
}

parse_fields <- function(bytes, skip, width) {
  body <- market_body(bytes, skip)
  count <- lengths(body$words)
  text <- tidy_numbers(as.character(unlist(body$words)))
  value <- plain_numbers(text)
  bad <- which(is.na(value) & !matches(text, "^[-+]?nan?$"))[1]
  if (!is.na(bad)) {
    refuse_line(rep(body$line, count)[bad], "has ", excerpt(text[bad]),
                ", which is not a number as Matrix Market writes them. Correct it.")
  }
  odd <- which(count %% width != 0)[1]
  if (!is.na(odd)) {
    refuse_line(body$line[odd], "has ", count[odd], " of the ", width, " numbers that the banner ",
                "calls for. Correct the line or the banner.")
  }
  value <- matrix(value, width)
  lapply(seq_len(width), function(k) value[k, ])
}

market_body <- function(bytes, skip) {
  lines <- text_lines(bytes)
  line <- which(is_content(lines) & seq_along(lines) > skip)
  list(line = line, words = strsplit(trimws(sub("%.*", "", lines[line])), "\\h+", perl = TRUE))
}

#' The matrix that the fields of an array or a coordinate file describe
#' @param fields A list of double vectors: the values; or rows, columns and perhaps values.
#' @param dim Two counts.
#' @param symmetry `"general"`, `"symmetric"` or `"skew-symmetric"`.
#' @param line_of A function from an entry's number to its line.
#' @noRd
market_array <- function(fields, dim, symmetry, line_of) {
  value <- fields[[1]]
  refuse_entry(is.infinite(value), line_of, "has an infinite value. Use NA for a gap.")
  value[is.na(value)] <- NA
  if (symmetry == "general") return(matrix(value, dim[1], dim[2]))
  x <- matrix(0, dim[1], dim[2])
  x[lower.tri(x, diag = symmetry == "symmetric")] <- value
  upper <- upper.tri(x)
  x[upper] <- if (symmetry == "symmetric") t(x)[upper] else -t(x)[upper]
  x
}

market_coordinates <- function(fields, dim, symmetry, line_of) {
  i <- fields[[1]]
  j <- fields[[2]]
  pattern <- length(fields) == 2
  x <- if (pattern) rep(1, length(i)) else fields[[3]]
  refuse_entry(
    !(is_whole(i) & is_whole(j) & i >= 1 & j >= 1 & i <= dim[1] & j <= dim[2]), line_of,
    "names a place outside the ", big_number(dim[1]), " x ", big_number(dim[2]),
    " matrix. Rows and columns are whole numbers, counted from 1."
  )
  refuse_entry(!is.finite(x), line_of, "has a missing or infinite value. Correct or remove it.")
  if (symmetry == "skew-symmetric") {
    refuse_entry(i == j & x != 0, line_of, "has a value on the diagonal, which is zero in a ",
                 "skew-symmetric matrix. Correct the line or the banner.")
  }
  result <- Matrix::sparseMatrix(i, j, x = x, dims = dim)
  if (pattern) {
    result@x[] <- 1
  } else if (length(result@x) < length(x)) {
    warn("repeated", "Line ", big_number(line_of(anyDuplicated(pair_key(i, j)))),
         " repeats an earlier row and column. The values of such entries were added.")
  }
  if (symmetry == "general") return(result)
  complete_triangle(result, i, j, if (symmetry == "symmetric") 1 else -1, line_of)
}

#' The whole matrix, from entries in either triangle; one that is in both must agree with itself
#' @param stored A `dgCMatrix`: the entries as the file has them, in rows `i` and columns `j`.
#' @param sign 1 for a symmetric matrix, -1 for a skew-symmetric one.
#' @noRd
complete_triangle <- function(stored, i, j, sign, line_of) {
  if (any(i < j)) {
    x <- stored[cbind(i, j)]
    mirror <- mirror_of(i, j)
    refuse_entry(
      !is.na(mirror) & i != j & x != sign * x[mirror], line_of, "contradicts its mirror image in ",
      "the other triangle. If the matrix has no symmetry, make the banner say \"general\"."
    )
    keep <- (i >= j | is.na(mirror)) & !duplicated(pair_key(i, j))
    stored <- Matrix::sparseMatrix(
      pmax(i, j)[keep], pmin(i, j)[keep], x = ifelse(i < j, sign * x, x)[keep], dims = dim(stored)
    )
  }
  if (sign > 0) Matrix::forceSymmetric(stored, "L") else stored - Matrix::t(stored)
}

refuse_entry <- function(bad, line_of, ...) if (any(bad)) refuse_line(line_of(which(bad)[1]), ...)

# One number for each pair, exact whatever the order of the matrix.
pair_key <- function(i, j) {
  seen <- unique(c(i, j))
  match(i, seen) + as.double(length(seen)) * match(j, seen)
}

# For each pair (i, j), the position of the first pair (j, i), or NA.
mirror_of <- function(i, j) {
  key <- matrix(pair_key(c(i, j), c(j, i)), ncol = 2)
  match(key[, 2], key[, 1])
}
