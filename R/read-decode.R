#' The text of a file, uncompressed and without a byte-order mark
#'
#' @param path A string.
#' @param encoding A string, or `NULL` to go by the bytes.
#' @return A raw vector of valid UTF-8.
#' @noRd
read_text <- function(path, encoding) {
  bytes <- read_bytes(path)
  check_not_foreign(bytes)
  encoding <- marked_encoding(bytes) %||% encoding %||% unmarked_utf16(bytes)
  if (!is.null(encoding) && !starts_with(bytes, "efbbbf")) bytes <- recode(bytes, encoding)
  if (starts_with(bytes, "efbbbf")) bytes <- bytes[-(1:3)]
  zero <- grepRaw(as.raw(0), bytes, fixed = TRUE)
  if (length(zero) > 0) {
    refuse_line(
      sum(bytes[seq_len(zero)] == as.raw(10)) + 1, kind = "file",
      "holds a NUL byte, so the file is binary or damaged. Save it again as plain text."
    )
  }
  if (validUTF8(rawToChar(bytes))) bytes else recode_legacy(bytes)
}

read_bytes <- function(path) {
  if (!file.exists(path)) {
    remote <- grepl("^[a-z]+://", path, useBytes = TRUE)
    abort(
      "file", "There is no such file. ",
      if (remote) "Download it first." else paste0("The working directory is ", getwd(), ".")
    )
  }
  if (dir.exists(path)) abort("file", "It is a folder. Give the path of a file in it.")
  if (file.access(path, 4) != 0) abort("file", "There is no permission to read it.")
  path <- normalizePath(path)
  size <- file.size(path)
  check_text_size(size)
  stored <- if (size > 0) readBin(path, "raw", size) else raw()
  if (starts_with(stored, "1f8b")) return(inflate(path, stored))
  type <- c("bzip2", "xz")[c(starts_with(stored, "425a68..314159"), starts_with(stored, "fd377a"))]
  if (length(type) == 0) return(stored)
  bytes <- inflate(path)
  # R's connection is silent where a bzip2 stream breaks off; its reader of whole streams is not.
  if (type == "bzip2") tryCatch(memDecompress(stored, type), error = refuse_compressed)
  bytes
}

#' Uncompress a file piece by piece, so that the limit on its size acts in time
#' @param gzip The stored bytes of a gzip file, or `NULL` for another kind.
#' @noRd
inflate <- function(path, gzip = NULL) {
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  pieces <- list(raw())
  repeat {
    piece <- tryCatch(readBin(connection, "raw", 2^22), warning = refuse_compressed)
    if (length(piece) == 0) break
    pieces <- c(pieces, list(piece))
    check_text_size(sum(lengths(pieces)))
  }
  bytes <- unlist(pieces)
  if (!is.null(gzip) && !gzip_is_whole(gzip, length(bytes))) refuse_compressed()
  bytes
}

# A gzip stream ends with its length. A file of several streams ends with the length of the last.
gzip_is_whole <- function(stored, size) {
  if (length(stored) < 18) return(FALSE)
  stated <- sum(as.integer(utils::tail(stored, 4)) * 256^(0:3))
  stated == size || (stated < size && length(grepRaw(stored[1:4], stored, 5, fixed = TRUE)) > 0)
}

refuse_compressed <- function(...) {
  abort("file", "Its compressed data are damaged or cut short. Copy or download it again.")
}

check_text_size <- function(size) {
  instead <- "Read it in blocks, and give those to `dmd_operator()`."
  if (size >= .Machine$integer.max) abort("size", "Its text is over 2 GB. ", instead)
  check_memory(8 * size, "Reading its text", instead)
}

#' @param pattern A regular expression for the first bytes, in hexadecimal.
#' @noRd
starts_with <- function(bytes, pattern) {
  grepl(paste0("^", pattern), paste(utils::head(bytes, 16), collapse = ""))
}

check_not_foreign <- function(bytes) {
  if (length(bytes) > 262 && identical(bytes[258:262], charToRaw("ustar"))) {
    abort("file", "It is a tar archive. Unpack it with `untar()`, and read the file inside.")
  }
  known <- c(
    "504b0304" = "a zip archive or a workbook. Unpack it with `unzip()`, or save the sheet as CSV",
    "d0cf11e0" = "an Excel workbook. Save the sheet as CSV",
    "580a0000" = "a saved R object. Use `readRDS()`",
    "524458..0a" = "a saved R workspace. Use `load()`",
    "4d41544c414220..2e..204d4154" = "a MATLAB file. Export it with `writematrix`",
    "934e554d5059" = "a NumPy array. Export it with `numpy.savetxt`",
    "89484446" = "an HDF5 file. Export the matrix as CSV",
    "25504446" = "a PDF document. Export the table as CSV",
    "(0a|0d)*3c(21444f43|21646f63|68746d6c|3f786d6c)" = "HTML or XML. Download the raw file",
    "76657273696f6e2068747470" = "a Git LFS pointer. Fetch the data with `git lfs pull`"
  )
  for (start in names(known)) {
    if (starts_with(bytes, start)) abort("file", "It is ", known[[start]], ".")
  }
}

marked_encoding <- function(bytes) {
  marks <- c("UTF-32LE" = "fffe0000", "UTF-32BE" = "0000feff", "UTF-16LE" = "fffe",
             "UTF-16BE" = "feff")
  Find(function(name) starts_with(bytes, marks[[name]]), names(marks))
}

# Digits and separators in UTF-16 leave a zero in every other byte.
unmarked_utf16 <- function(bytes) {
  if (length(bytes) < 4 || length(bytes) %% 2 == 1) return(NULL)
  zeros <- rowMeans(matrix(utils::head(bytes, 4096) == as.raw(0), 2))
  if (max(zeros) > 0.5 && min(zeros) < 0.05) c("UTF-16BE", "UTF-16LE")[which.max(zeros)]
}

recode <- function(bytes, encoding) {
  # No UTF-8 text holds the byte ff, so it shows where the conversion failed.
  flaw <- as.raw(0xff)
  text <- tryCatch(
    iconv(list(bytes), encoding, "UTF-8", sub = rawToChar(flaw), toRaw = TRUE)[[1]],
    error = function(e) refuse_argument(encoding, "encoding", "one of `iconvlist()`")
  )
  at <- grepRaw(flaw, text, fixed = TRUE)
  if (length(at) == 0) return(text)
  refuse_line(
    sum(text[seq_len(at)] == as.raw(10)) + 1, kind = "file",
    "is not valid ", encoding, ". Save the file again as UTF-8, or give its `encoding`."
  )
}

# What is valid UTF-8 stays as it is, as in a file that was edited on two systems.
recode_legacy <- function(bytes) {
  lines <- raw_lines(bytes)
  legacy <- which(!validUTF8(lines))
  text <- iconv(lines[legacy], "UTF-8", "UTF-8", sub = "byte")
  # Some versions of iconv() pass sequences beyond Unicode's range.
  beyond <- !validUTF8(text)
  text[beyond] <- iconv(lines[legacy][beyond], "latin1", "ASCII", sub = "byte")
  for (byte in as.list(unique(bytes[bytes > as.raw(0x7f)]))) {
    letter <- iconv(list(byte), "CP1252", "UTF-8", sub = "?")
    text <- gsub(paste0("<", byte, ">"), letter, text, fixed = TRUE)
  }
  lines[legacy] <- text
  inform(
    "read", "Line ", big_number(legacy[1]), " is not UTF-8, and was read as Windows-1252. ",
    "If names look wrong, give `dmd_read()` the file's `encoding`."
  )
  charToRaw(paste(lines, collapse = "\n"))
}

raw_lines <- function(bytes, n = -1) {
  connection <- rawConnection(bytes)
  on.exit(close(connection))
  readLines(connection, n, warn = FALSE, encoding = "UTF-8")
}

#' Lines of text, without the differences that a reader cannot see
#' @param bytes A raw vector of UTF-8.
#' @param n A count: how many lines, or -1 for all.
#' @noRd
text_lines <- function(bytes, n = -1) {
  lines <- raw_lines(bytes, n)
  odd <- grepl("[^\t -~]", lines, perl = TRUE, useBytes = TRUE)
  unseen <- "\\e\\[[0-9;]*m|[\\x01-\\x08\\x0b-\\x1f\ufeff\u200b\u200e\u200f]"
  text <- gsub(unseen, "", lines[odd], perl = TRUE)
  # A typeset space between thousands is kept, so that it never separates cells.
  spaces <- "\\d\\h\\d{3}(?!\\w)(?:\\h\\d{3}(?!\\w))*(*SKIP)(*F)|[\u00a0\u2000-\u200a\u202f\u3000]"
  text <- gsub(spaces, " ", text, perl = TRUE)
  lines[odd] <- compose_accents(text)
  lines
}

# macOS stores an accented letter as two characters, which would make two labels of one.
compose_accents <- function(text) {
  accents <- list(
    c("\u0300", "aeiouAEIOU", "\u00e0\u00e8\u00ec\u00f2\u00f9\u00c0\u00c8\u00cc\u00d2\u00d9"),
    c("\u0301", "aeiouAEIOU", "\u00e1\u00e9\u00ed\u00f3\u00fa\u00c1\u00c9\u00cd\u00d3\u00da"),
    c("\u0302", "aeiouAEIOU", "\u00e2\u00ea\u00ee\u00f4\u00fb\u00c2\u00ca\u00ce\u00d4\u00db"),
    c("\u0303", "anoANO", "\u00e3\u00f1\u00f5\u00c3\u00d1\u00d5"),
    c("\u0308", "aeiouAEIOU", "\u00e4\u00eb\u00ef\u00f6\u00fc\u00c4\u00cb\u00cf\u00d6\u00dc"),
    c("\u030a", "aA", "\u00e5\u00c5"),
    c("\u0327", "cC", "\u00e7\u00c7")
  )
  for (accent in accents) {
    at <- grepl(accent[1], text, fixed = TRUE)
    letter <- strsplit(accent[2:3], "")
    for (k in seq_along(letter[[1]])) {
      text[at] <- gsub(paste0(letter[[1]][k], accent[1]), letter[[2]][k], text[at], fixed = TRUE)
    }
  }
  text
}
