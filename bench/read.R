# dmd_read() beside data.table::fread() and Matrix::readMM(): time and peak memory, as a Markdown
# table. Arguments are the sizes to run, as multiples of the base size; the default is 1 and 10.
# Each reading is made in a fresh process, whose peak resident memory Linux reports.

write_ratings <- function(path, n, columns = 1:4, ...) {
  side <- round(c(6, 4) * sqrt(n))
  seen <- arrayInd(sort(sample.int(prod(side), n, useHash = TRUE)), rev(side))
  ratings <- list(userId = seen[, 2], movieId = seen[, 1], rating = sample(10, n, TRUE) / 2,
                  timestamp = 900000000L + sample(1e8, n, TRUE))
  data.table::fwrite(ratings[columns], path, ...)
}

write_table <- function(path, n, draw) {
  order <- round(sqrt(n))
  columns <- replicate(order, draw(order), simplify = FALSE)
  names(columns) <- paste0("s", seq_len(order))
  data.table::fwrite(c(list(gene = paste0("g", seq_len(order))), columns), path, na = "NA")
}

write_market <- function(path, n) {
  order <- n / 10
  seen <- arrayInd(sort(sample(order^2, n)), c(order, order))
  sizes <- sprintf("%d %d %d", order, order, n)
  writeLines(c("%%MatrixMarket matrix coordinate real general", sizes), path)
  data.table::fwrite(list(seen[, 1], seen[, 2], rnorm(n)), path, append = TRUE, sep = " ")
}

cases <- list(
  "Table of decimals" = list(n = 1600^2, write = function(path, n) write_table(path, n, rnorm)),
  "Table of counts with gaps" = list(n = 1600^2, write = function(path, n) {
    write_table(path, n, function(m) replace(rpois(m, 20), runif(m) < 0.1, NA))
  }),
  "Ratings with timestamps" = list(n = 1e6, write = write_ratings),
  "Ratings without a header" = list(n = 1e6, write = function(path, n) {
    write_ratings(path, n, 1:3, col.names = FALSE, sep = "\t")
  }),
  "Matrix Market" = list(n = 1e6, write = write_market, peer = "Matrix::readMM")
)

# Seconds, peak megabytes and the count of values read. Packages are loaded before the clock starts.
measure <- function(reader, path, packages) {
  code <- bquote({
    for (package in .(packages)) loadNamespace(package)
    seconds <- system.time(x <- suppressMessages(.(str2lang(reader))(.(path))))[["elapsed"]]
    peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
    rows <- if (isS4(x)) length(x@x) else if (inherits(x, "dmd_entries")) length(x$i) else nrow(x)
    cat(seconds, as.numeric(gsub("[^0-9]", "", peak)) / 1024, rows)
  })
  script <- tempfile(fileext = ".R")
  writeLines(deparse(code), script)
  scan(text = system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE), quiet = TRUE)
}

run_case <- function(name, scale) {
  case <- cases[[name]]
  peer <- if (is.null(case$peer)) "data.table::fread" else case$peer
  package <- sub("::.*", "", peer)
  path <- tempfile()
  on.exit(unlink(path))
  case$write(path, case$n * scale)
  runs <- replicate(if (scale > 1) 3 else 5, cbind(
    measure("dirmag::dmd_read", path, c("dirmag", "data.table", package)),
    measure(peer, path, package)
  ))
  m <- apply(runs, 1:2, stats::median)
  if (m[3, 1] != m[3, 2]) stop("The readers disagree on the size of ", name)
  cat(sprintf(
    "| %s | %.1f | `%s()` | %.2f | %.2f | %.2f | %.0f | %.0f | %.2f |\n",
    name, case$n * scale / 1e6, sub(".*::", "", peer),
    m[1, 1], m[1, 2], m[1, 1] / m[1, 2], m[2, 1], m[2, 2], m[2, 1] / m[2, 2]
  ))
}

set.seed(1)
scales <- as.numeric(commandArgs(trailingOnly = TRUE))
cat("| File | Millions of values | Peer | Seconds | Peer's seconds | Ratio | Peak MB |",
    "Peer's peak MB | Ratio |\n|---|--:|---|--:|--:|--:|--:|--:|--:|\n")
for (scale in if (length(scales) > 0) scales else c(1, 10)) {
  for (name in names(cases)) run_case(name, scale)
}
