# dmd_read() on a scratch file that holds the given lines or bytes.
read_from <- function(content, ..., extension = ".txt") {
  path <- tempfile(fileext = extension)
  on.exit(unlink(path))
  writeBin(if (is.raw(content)) content else as_bytes(content), path)
  dmd_read(path, ...)
}

as_bytes <- function(lines, end = "\n") charToRaw(enc2utf8(paste0(lines, end, collapse = "")))

read_quietly <- function(...) suppressMessages(read_from(...))

# The lines of a small file, written as one string with " / " between them.
lines_of <- function(text) strsplit(text, " / ", fixed = TRUE)[[1]]

# What is read, once a message has matched `text`.
read_saying <- function(text, ...) {
  said <- testthat::capture_messages(x <- read_from(...))
  testthat::expect_match(paste(said, collapse = ""), text)
  x
}

# The bytes of the file that `write(path)` makes.
written_by <- function(write) {
  path <- tempfile()
  on.exit(unlink(path))
  write(path)
  readBin(path, "raw", file.size(path))
}

compressed <- function(bytes, open = gzfile) {
  written_by(function(path) {
    connection <- open(path, "wb")
    writeBin(bytes, connection)
    close(connection)
  })
}

expect_refusal <- function(object, kind, text, line = NULL) {
  error <- testthat::expect_error(suppressMessages(object), text,
                                  class = paste0("dirmag_error_", kind))
  if (!is.null(line)) testthat::expect_equal(error$line, line)
}

market <- function(form, ...) c(paste("%%MatrixMarket matrix", form), ...)

towns <- function() {
  names <- c("Bern", "La Paz", "Z\u00fcrich", "Oslo")
  matrix(
    c(0, 1234.5, -2.25, 7, 1234.5, 0, 0.5, 12, -2.25, 0.5, 0, 3, 7, 12, 3, 0), 4,
    dimnames = list(names, names)
  )
}

# A matrix as the lines of a table. `keep` marks the cells that are written; the rest are left
# empty if `pad`, and left out otherwise.
table_lines <- function(x, sep = ",", corner = "", keep = TRUE, pad = TRUE, dec = ".") {
  quote <- function(names) if (sep == " " && length(names) > 0) paste0("\"", names, "\"") else names
  keep <- array(keep, dim(x))
  text <- array(chartr(".", dec, as.character(x)), dim(x))
  text[!keep] <- if (sep == " ") "NA" else ""
  rows <- vapply(seq_len(nrow(x)), function(k) {
    paste(c(quote(rownames(x))[k], text[k, keep[k, ] | pad]), collapse = sep)
  }, "")
  header <- c(if (!is.null(rownames(x))) corner, quote(colnames(x)))
  c(if (!is.null(colnames(x))) paste(header, collapse = sep), rows)
}

# "read", "refused", or what else happened.
read_outcome <- function(bytes, settings) {
  own <- function(condition) tryInvokeRestart("muffleWarning")
  tryCatch({
    x <- withCallingHandlers(do.call(read_quietly, c(list(bytes), settings)), dirmag_warning = own)
    dense <- is.matrix(x) && is.double(x) && length(x) > 0 && !any(is.infinite(x))
    sparse <- methods::is(x, "dsparseMatrix") && methods::validObject(x, test = TRUE) == "TRUE"
    if (dense || sparse || inherits(x, "dmd_entries")) "read" else "a wrong kind of result"
  }, dirmag_error = function(e) "refused", condition = function(e) {
    paste(conditionMessage(e), "in", deparse(conditionCall(e))[1], "on", deparse1(bytes),
          "with", deparse1(settings))
  })
}
