# The strings on the one page that `code` draws.
drawn_text <- function(code, width = 7, height = 7) {
  path <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(path, code, width = width, height = height, compress = FALSE, useKerning = FALSE)
  lines <- readLines(path, warn = FALSE)
  testthat::expect_length(grep("/Type /Page ", lines, useBytes = TRUE), 1)
  sub(".*Tm [(](.*)[)] Tj$", "\\1", grep("Tj$", lines, value = TRUE, useBytes = TRUE))
}

expect_drawn <- function(code, ...) {
  testthat::expect_identical(setdiff(c(...), drawn_text(code)), character())
}
