# Whether a text is Matrix Market: by its banner, its `path`, or a line of sizes that fits the rest.
is_market <- function(text, path, given) {
  top <- market_top(text$head)
  if (!is.na(top$banner)) return(TRUE)
  size <- top$size
  if (!is.null(c(given$format, given$header)) || length(size) != 3) return(FALSE)
  if (grepl("[.]mtx([.](gz|bz2|xz))?$", path, ignore.case = TRUE, useBytes = TRUE)) return(TRUE)
  following <- if (text$whole) sum(is_content(text$head)) - 1 else text$filled - top$line
  if (size[3] < 3 || size[3] != following || !top$width %in% 2:3) return(FALSE)
  index <- tryCatch(market_fields(text, top, top$width), dirmag_error_format = function(e) NULL)
  !is.null(index) && !any(mapply(is_outside, index$cells[1:2], size[1:2]))
}

# The line of the `banner`; the next `line`, and the counts on it; and the `first` entry's line.
market_top <- function(lines) {
  loose <- matches(utils::head(lines, 32), "^\\s*%*\\s*Matrix\\s*Market\\s+(matrix|vec)")
  banner <- c(which(matches(lines, "^\\s*%%MatrixMarket")), which(loose))[1]
  at <- which(is_content(lines) & seq_along(lines) > max(0, banner, na.rm = TRUE))
  size <- plain_numbers(words(lines[at[1]])[[1]])
  list(banner = banner, line = at[1], size = if (all(is_whole(size) & size >= 0)) size,
       first = at[2], width = lengths(words(lines[at[2]])))
}

words <- function(lines) strsplit(trimws(sub("%.*", "", lines)), "\\h+", perl = TRUE)

is_outside <- function(i, most) !is_whole(i) | i < 1 | i > most

# A Matrix Market text as a sparse or a dense matrix.
read_market <- function(text, given) {
  top <- market_top(text$head)
  form <- if (is.na(top$banner)) assume_banner(top, given) else parse_banner(text$head, top$banner)
  size <- check_sizes(top, form)
  entries <- market_fields(text, top, if (form$dense) 1 else 3 - form$pattern)
  check_stated(top$line, size[3], length(entries$line), "entries")
  (if (form$dense) market_array else market_coordinates)(entries, size[1:2], form$sign)
}

check_stated <- function(line, stated, found, what) {
  refuse_if(found != stated, line, "announces ", big_number(stated), " ", what, ", but ",
            big_number(found), " follow.", if (found < stated) " The file may be cut short.")
}

# A form: whether it is `dense`, or a `pattern`, and the `sign` of an entry's mirror image, or 0.
parse_banner <- function(lines, at) {
  word <- tolower(words(sub("^[\\s%]*Matrix\\s*Market", "", lines[at], TRUE, perl = TRUE))[[1]])
  refuse_if("complex" %in% word, at, "declares complex values. ", only_real)
  signs <- c(general = 0, symmetric = 1, "skew-symmetric" = -1, hermitian = 1)
  fields <- c("real", "double", "integer", "unsigned-integer", if (!"array" %in% word) "pattern")
  allowed <- list("matrix", c("coordinate", "array"), fields, names(signs))
  k <- which(!mapply(`%in%`, word[1:4], allowed))[1]
  refuse_if(!is.na(k), at, "has ", if (is.na(word[k])) "nothing" else excerpt(word[k]),
            " where a Matrix Market banner has one of ", enumerate(allowed[[k]]), ". Correct it.")
  list(dense = word[2] == "array", pattern = word[3] == "pattern", sign = signs[[word[4]]])
}

assume_banner <- function(top, given) {
  refuse_if(is.null(given$symmetric), top$line, "reads as the sizes of a Matrix Market file ",
            "without its banner. Give `symmetric = TRUE` if the file stores one triangle, and ",
            "`symmetric = FALSE` if it does not. If the line is data, use ",
            read_with("format = \"table\"", "format = \"list\""), ".", kind = "ambiguous")
  list(dense = FALSE, pattern = top$width == 2, sign = as.numeric(given$symmetric))
}

# The counts of rows, columns and stored entries.
check_sizes <- function(top, form) {
  size <- top$size
  refuse_if(is.na(top$line), top$banner, "is a banner, but no sizes follow.")
  refuse_if(length(size) != 3 - form$dense || any(size[1:2] == 0), top$line, "should count the ",
               if (form$dense) "rows and columns" else "rows, columns and entries", ". Correct it.")
  refuse_if(form$sign != 0 && size[1] != size[2], top$line, "gives the size ", dimensions(size),
               ", but the banner calls for a square matrix. Correct one of them.")
  if (form$dense) size[3] <- if (form$sign == 0) prod(size) else size[1] * (size[1] + form$sign) / 2
  check_memory(if (form$dense) 24 * size[1] * size[2] else 48 * (size[3] + max(size[1:2])),
               paste("The", dimensions(size), "matrix that line", top$line, "announces"),
               "Correct the line if it is wrong, or give its products to `dmd_operator()`.")
  refuse_if(max(size) >= 2^31, top$line, "announces a size over R's limit.", kind = "size")
  size
}

# The entries: `width` numeric vectors in `cells`, and the `line` of each. What fread() cannot take
# as it is, such as comments among the entries, is read word by word.
market_fields <- function(text, top, width) {
  how <- list(dec = ".", gap = "NA", as_text = FALSE, hash = TRUE)
  sep <- if (grepl("\t", text$head[top$first], fixed = TRUE)) "\t" else " "
  entries <- parse_regular(text, top$first, sep, width, how)
  if (!is.null(entries) && all(vapply(entries$cells, is.numeric, TRUE))) return(entries)
  lines <- read_lines(text$path)
  line <- which(is_content(lines) & seq_along(lines) > top$line)
  cells <- words(lines[line])
  count <- lengths(cells)
  cells <- as.character(unlist(cells))
  value <- plain_numbers(tidy_numbers(cells))
  bad <- is.na(value) & !matches(cells, "^[-+]?nan?$")
  refuse_if(bad, rep(line, count), "has ", excerpt(cells[bad][1]),
               ", which is not a number as Matrix Market writes them. Correct it.")
  odd <- count %% width != 0
  refuse_if(odd, line, "has ", count[odd][1], " of the ", width, " numbers that the banner ",
               "calls for. Correct the line or the banner.")
  value <- matrix(value, width)
  list(cells = lapply(seq_len(width), function(k) value[k, ]), line = rep(line, count / width))
}

market_array <- function(entries, dim, sign) {
  value <- as.double(entries$cells[[1]])
  refuse_if(is.infinite(value), entries$line, "has an infinite value. Use NA for a gap.")
  value[is.na(value)] <- NA
  if (sign == 0) return(matrix(value, dim[1], dim[2]))
  x <- matrix(0, dim[1], dim[2])
  x[lower.tri(x, diag = sign > 0)] <- value
  x + sign * `diag<-`(t(x), 0)
}

market_coordinates <- function(entries, dim, sign) {
  refuse <- function(bad, ...) refuse_if(bad, entries$line, ...)
  i <- entries$cells[[1]]
  j <- entries$cells[[2]]
  refuse(is_outside(i, dim[1]) | is_outside(j, dim[2]), "names a place outside the ",
         dimensions(dim), " matrix. Rows and columns are whole numbers, counted from 1.")
  pattern <- length(entries$cells) == 2
  x <- if (pattern) rep(1, length(i)) else as.double(entries$cells[[3]])
  refuse(!is.finite(x), "has a missing or infinite value. Correct or remove it.")
  refuse(if (sign < 0) i == j & x != 0, "has a value on the diagonal, which is zero in a ",
         "skew-symmetric matrix. Correct it or the banner.")
  stored <- Matrix::sparseMatrix(i, j, x = x, dims = dim)
  if (pattern) stored@x[] <- 1
  if (!pattern && length(stored@x) < length(x)) {
    warn("repeated", "Line ", big_number(entries$line[anyDuplicated(pair_key(i, j))]),
         " repeats an earlier row and column. The values of such entries were added.")
  }
  if (sign == 0) return(stored)
  # Entries above the diagonal move below it. One that is on both sides must agree with itself.
  if (any(i < j)) {
    x <- stored[cbind(i, j)] * ifelse(i < j, sign, 1)
    refuse((x != x[mirror_of(i, j)]) %in% TRUE, "contradicts its mirror image in the other ",
           "triangle. If the matrix has no symmetry, make the banner say \"general\".")
    stored <- Matrix::sparseMatrix(pmax(i, j), pmin(i, j), x = x, dims = dim, use.last.ij = TRUE)
  }
  if (sign > 0) Matrix::forceSymmetric(stored, "L") else stored - Matrix::t(stored)
}
