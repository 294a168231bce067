#' A file as plain UTF-8 on disk: itself if it is that already, and otherwise a scratch copy
#' @param path A string.
#' @param given A list of `dmd_read()`'s arguments.
#' @return A text, as `survey_text()` describes it.
#' @noRd
open_text <- function(path, given) {
  if (!file.exists(path)) {
    remote <- grepl("^[a-z]+://", path, useBytes = TRUE)
    abort("file", "There is no such file. ",
          if (remote) "Download it first." else paste0("The working directory is ", getwd(), "."))
  }
  if (file.access(path, 4) != 0) abort("file", "There is no permission to read it.")
  if (file.size(path) == 0) refuse_empty()
  check_text_size(file.size(path))
  path <- inflate(normalizePath(path), given)
  check_memory(file.size(path), "Reading its text", read_in_blocks)
  start <- readBin(path, "raw", 4096)
  if (starts_with(start, "504b0304|d0cf11e0")) return(workbook_text(path, start, given))
  if (!is.null(given$sheet)) abort("argument", "`sheet` is given, but it is not a workbook.")
  check_not_foreign(start)
  encoding <- find_encoding(start, given$encoding)
  if (!is.null(encoding) && !starts_with(start, "efbbbf")) path <- recode(path, encoding, given)
  survey_text(path, given)
}

#' Look through a file once, and keep its first lines
#' @return A list of the `path`, the lines in its `head`, whether those are the `whole` file, and
#'   the line numbers that src/bridge/survey.c finds.
#' @noRd
survey_text <- function(path, given) {
  text <- c(.Call(C_survey, path) %||% abort("file", "It cannot be opened."), path = path)
  if (text$nul > 0) {
    refuse_line(text$nul, kind = "file",
                "holds a NUL byte, so the file is binary or damaged. Save it again as plain text.")
  }
  if (text$invalid > 0) {
    inform_line(text$invalid, "is not UTF-8, and was read as Windows-1252. ",
                "If names look wrong, give `dmd_read()` the file's `encoding`.")
    return(survey_text(write_scratch(recode_legacy(raw_lines(path)), given), given))
  }
  for (size in 2^(16:31)) {
    text$whole <- size >= file.size(path)
    lines <- raw_lines(path, min(size, file.size(path)))
    text$head <- visible_text(if (text$whole) lines else lines[-length(lines)])
    enough <- sum(is_content(text$head)) > 5 && max(nchar(lines, "bytes")) < size / 6
    if (text$whole || enough) return(text)
  }
}

all_lines <- function(text) if (text$whole) text$head else visible_text(raw_lines(text$path))

# The lines in `size` bytes, after the first `offset`.
raw_lines <- function(path, size = file.size(path), offset = 0) {
  check_memory(4 * size, "Reading its text", read_in_blocks)
  connection <- file(path, "rb")
  on.exit(close(connection))
  seek(connection, offset)
  text <- rawToChar(readBin(connection, "raw", size))
  if (grepl("\r", text, fixed = TRUE, useBytes = TRUE)) {
    text <- gsub("\r\n?", "\n", text, perl = TRUE, useBytes = TRUE)
  }
  `Encoding<-`(strsplit(text, "\n", fixed = TRUE, useBytes = TRUE)[[1]], "UTF-8")
}

write_scratch <- function(lines, given) {
  path <- tempfile(tmpdir = given$scratch)
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(lines, connection, useBytes = TRUE)
  path
}

is_content <- function(lines) !matches(lines, "^\\s*(%|#|!\\w+_|```|$)")

refuse_empty <- function() abort("format", "It is empty, or holds only comments. Export it again.")

read_in_blocks <- "Read it in blocks, and give those to `dmd_operator()`."

check_text_size <- function(size) {
  if (size >= .Machine$integer.max) abort("size", "Its text is over 2 GB. ", read_in_blocks)
}

#' The path of a file's uncompressed content
#'
#' R's connections are silent where a stream breaks off. So a copy of the file gets one more
#' stream, which can be reached only if all before it are whole.
#' @noRd
inflate <- function(path, given) {
  start <- readBin(path, "raw", 16)
  openers <- list("1f8b" = gzfile, "425a68..(314159|177245)" = bzfile, "fd377a" = xzfile)
  opener <- openers[vapply(names(openers), starts_with, TRUE, bytes = start)]
  if (length(opener) == 0) return(path)
  paths <- tempfile(c("packed", "plain"), given$scratch)
  file.copy(path, paths[1], copy.mode = FALSE)
  seal <- charToRaw("the end of all streams")
  packed <- opener[[1]](paths[1], "ab")
  writeBin(seal, packed)
  close(packed)
  # A large text is measured before it is all written, so that one past the limit costs little.
  size <- copy_text(opener[[1]](paths[1], "rb"), file(paths[2], "wb"), seal, 2^27)
  check_memory(size, "Reading its text", read_in_blocks)
  if (size > 2^27) copy_text(opener[[1]](paths[1], "rb"), file(paths[2], "wb"), seal, Inf)
  paths[2]
}

# Copy at `most` so many bytes between two connections, and return how many come before the `seal`.
copy_text <- function(packed, plain, seal, most) {
  on.exit(lapply(list(packed, plain), close))
  damaged <- function(...) {
    abort("file", "Its compressed data are damaged or cut short. Copy or download it again.")
  }
  size <- 0
  held <- raw()
  repeat {
    piece <- tryCatch(readBin(packed, "raw", 2^20), warning = damaged)
    if (length(piece) < 2^20) break
    size <- size + length(piece)
    check_text_size(size)
    if (size <= most) write_bytes(held, plain)
    held <- piece
  }
  held <- c(held, piece)
  if (!identical(utils::tail(held, length(seal)), seal)) damaged()
  write_bytes(utils::head(held, -length(seal)), plain)
  size + length(piece)
}

write_bytes <- function(bytes, connection) {
  tryCatch(writeBin(bytes, connection), warning = function(w) {
    abort("size", "There is no room for its text in ", tempdir(), ".")
  })
}

# Whether the first bytes, in hexadecimal, match a regular expression.
starts_with <- function(bytes, pattern) {
  grepl(paste0("^(", pattern, ")"), paste(utils::head(bytes, 16), collapse = ""))
}

check_not_foreign <- function(start) {
  if (identical(start[258:262], charToRaw("ustar"))) {
    abort("file", "It is a tar archive. Unpack it with `untar()`, and read the file inside.")
  }
  known <- c(
    "580a0000" = "a saved R object. Use `readRDS()`",
    "524458..0a" = "a saved R workspace. Use `load()`",
    "4d41544c414220..2e..204d4154" = "a MATLAB file. Export it with `writematrix`",
    "934e554d5059" = "a NumPy array. Export it with `numpy.savetxt`",
    "89484446" = "an HDF5 file. Export the matrix as CSV",
    "25504446" = "a PDF document. Export the table as CSV",
    "(0a|0d)*3c(21444f43|21646f63|68746d6c|3f786d6c)" = "HTML or XML. Download the raw file",
    "76657273696f6e2068747470" = "a Git LFS pointer. Fetch the data with `git lfs pull`"
  )
  found <- Find(function(pattern) starts_with(start, pattern), names(known))
  if (!is.null(found)) abort("file", "It is ", known[[found]], ".")
}

# A byte-order mark comes first. Without one, UTF-16 shows by a zero in every other byte.
find_encoding <- function(start, encoding) {
  marks <- c("UTF-32LE" = "fffe0000", "UTF-32BE" = "0000feff", "UTF-16LE" = "fffe",
             "UTF-16BE" = "feff")
  zeros <- c(mean(start[c(TRUE, FALSE)] == 0), mean(start[c(FALSE, TRUE)] == 0))
  unmarked <- length(start) >= 4 && length(start) %% 2 == 0 && max(zeros) > 0.5 && min(zeros) < 0.05
  Find(function(name) starts_with(start, marks[[name]]), names(marks)) %||% encoding %||%
    if (unmarked) c("UTF-16BE", "UTF-16LE")[which.max(zeros)]
}

recode <- function(path, encoding, given) {
  tryCatch(iconv("", encoding, "UTF-8"), error = function(e) {
    refuse_argument(encoding, "encoding", "one of `iconvlist()`")
  })
  # No UTF-8 text holds the byte ff, so it shows where the conversion failed.
  flaw <- as.raw(0xff)
  bytes <- list(readBin(path, "raw", file.size(path)))
  bytes <- iconv(bytes, encoding, "UTF-8", sub = rawToChar(flaw), toRaw = TRUE)[[1]]
  at <- grepRaw(flaw, bytes, fixed = TRUE)
  if (length(at) > 0) {
    refuse_line(sum(bytes[seq_len(at)] == 10) + 1, kind = "file", "is not valid ", encoding,
                ". Save the file again as UTF-8, or give its `encoding`.")
  }
  path <- tempfile(tmpdir = given$scratch)
  write_bytes(bytes, path)
  path
}

# What is valid UTF-8 stays as it is, as in a file that was edited on two systems.
recode_legacy <- function(lines) {
  legacy <- which(!validUTF8(lines))
  runs <- gsub("([^\\x01-\\x7f]+)", "\n\\1\n", lines[legacy], perl = TRUE, useBytes = TRUE)
  runs <- strsplit(runs, "\n", fixed = TRUE, useBytes = TRUE)
  text <- unlist(runs)
  text[!validUTF8(text)] <- iconv(text[!validUTF8(text)], "CP1252", "UTF-8", sub = "?")
  Encoding(text) <- "UTF-8"
  replace(lines, legacy, vapply(split(text, rep(legacy, lengths(runs))), paste, "", collapse = ""))
}

# Text without the differences that a reader cannot see.
visible_text <- function(text) {
  odd <- grep("[^\t -~]", text, perl = TRUE, useBytes = TRUE)
  if (length(odd) == 0) return(text)
  unseen <- "\\e\\[[0-9;]*m|[\\x01-\\x08\\x0b-\\x1f\ufeff\u200b\u200e\u200f]"
  # A typeset space between thousands is kept, so that it never separates cells.
  spaces <- "\\d\\h\\d{3}(?!\\w)(?:\\h\\d{3}(?!\\w))*(*SKIP)(*F)|[\u00a0\u2000-\u200a\u202f\u3000]"
  seen <- gsub(spaces, " ", gsub(unseen, "", text[odd], perl = TRUE), perl = TRUE)
  # macOS stores an accented letter of Latin-1 as two characters, which would make two labels.
  base <- strsplit("AAAAAA.CEEEEIIII.NOOOOO..UUUUY", "")[[1]]
  accent <- 0x300 + c(0:3, 8, 10, NA, 39, 0:2, 8, 0:2, 8, NA, 3, 0:3, 8, NA, NA, 0:2, 8, 1)
  at <- grep("[\u0300-\u0327]", seen, perl = TRUE)
  for (k in which(!is.na(accent) & length(at) > 0)) {
    for (case in c(0, 32)) {
      pair <- intToUtf8(c(utf8ToInt(base[k]) + case, accent[k]))
      seen[at] <- gsub(pair, intToUtf8(0xbf + k + case), seen[at], fixed = TRUE)
    }
  }
  replace(text, odd, seen)
}
