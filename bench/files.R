# Principal components of a matrix in an HDF5 file of 4 GB, beside BiocSingular.
#
#   Rscript bench/files.R [COLUMNS METHOD ...]
#
# Each method runs in a process of its own, and dirmag's may not take more than 1 GB. The file is
# written to a temporary folder and deleted afterwards, unless DIRMAG_BENCH_FILE names one to keep.
# irlba takes about half an hour. Linux only: it reads /proc.

rows_for <- function(columns) 1024 * ceiling(4e9 / 8 / columns / 1024)
rank <- 10

biocsingular <- function(param) {
  function(x) BiocSingular::runPCA(x, rank, BSPARAM = param())
}
methods <- list(
  dirmag = function(x) dirmag::dmd_pca(x, rank),
  randomized = biocsingular(function() BiocSingular::RandomParam(deferred = TRUE)),
  irlba = biocsingular(function() BiocSingular::IrlbaParam(deferred = TRUE))
)

# Forty factors of falling strength, under noise, in uncompressed chunks of 1,024 x 256.
write_file <- function(path, rows, columns) {
  free <- as.numeric(strsplit(system2("df", c("-Pk", dirname(path)), TRUE)[2], " +")[[1]][4])
  if (1024 * free < 2 * 8 * rows * columns) stop("There is too little room in ", dirname(path))
  set.seed(1)
  loadings <- matrix(rnorm(40 * columns), 40) * 8 / sqrt(seq_len(40) * columns)
  rhdf5::h5createFile(path)
  rhdf5::h5createDataset(path, "x", c(rows, columns), chunk = c(1024, 256), level = 0)
  for (first in seq(1, rows, 1024)) {
    block <- matrix(rnorm(1024 * 40), 1024) %*% loadings + runif(1024 * columns, 0, sqrt(12))
    rhdf5::h5write(block, path, "x", start = c(first, 1), count = dim(block))
  }
}

own <- function(file, field) {
  as.numeric(gsub("\\D", "", grep(field, readLines(file.path("/proc/self", file)), value = TRUE)))
}

measure <- function(method, path) {
  x <- HDF5Array::HDF5Array(path, "x")
  loadNamespace(if (method == "dirmag") "dirmag" else "BiocSingular")
  set.seed(1)
  before <- own("io", "^rchar")
  time <- system.time(pca <- methods[[method]](x))
  list(
    seconds = time[["elapsed"]], cpu = sum(time[1:2]), megabytes = own("status", "^VmHWM") / 1024,
    passes = (own("io", "^rchar") - before) / file.size(path), values = pca$sdev^2,
    vectors = unname(pca$rotation)
  )
}

measure_apart <- function(method, path) {
  result <- tempfile()
  command <- paste(
    if (method == "dirmag") "ulimit -d 1000000;", shQuote(file.path(R.home("bin"), "Rscript")),
    "bench/files.R --measure", method, shQuote(path), shQuote(result)
  )
  if (system(command) != 0) stop(method, " failed.")
  readRDS(result)
}

# The largest of ||C v - value v|| / value, for the covariance C, in plain R.
residuals_of <- function(results, path, rows, columns) {
  v <- do.call(cbind, lapply(results, `[[`, "vectors"))
  values <- unlist(lapply(results, `[[`, "values"))
  sums <- product <- 0
  for (first in seq(1, rows, 1024)) {
    block <- rhdf5::h5read(path, "x", start = c(first, 1), count = c(1024, columns))
    sums <- sums + colSums(block)
    product <- product + crossprod(block, block %*% v)
  }
  product <- (product - sums %*% crossprod(sums, v) / rows) / (rows - 1)
  relative <- sqrt(colSums((product - v * rep(values, each = columns))^2)) / values
  apply(matrix(relative, rank), 2, max)
}

report <- function(columns, chosen) {
  rows <- rows_for(columns)
  path <- Sys.getenv("DIRMAG_BENCH_FILE", tempfile(fileext = ".h5"))
  if (!nzchar(Sys.getenv("DIRMAG_BENCH_FILE"))) on.exit(unlink(path))
  if (!file.exists(path)) write_file(path, rows, columns)
  results <- lapply(chosen, measure_apart, path)
  field <- function(name) vapply(results, `[[`, 0, name)
  cat(sprintf("\n%d components of %s x %s, %.2f GB\n\n", rank, format(rows, big.mark = ","),
              format(columns, big.mark = ","), file.size(path) / 1e9))
  writeLines(c(
    "| Method | Seconds | CPU seconds | Passes | Peak memory | Largest relative residual |",
    "|---|--:|--:|--:|--:|--:|",
    sprintf("| %s | %.1f | %.1f | %.1f | %.0f MB | %.0e |", chosen, field("seconds"), field("cpu"),
            field("passes"), field("megabytes"), residuals_of(results, path, rows, columns))
  ))
}

arguments <- commandArgs(trailingOnly = TRUE)
if (identical(arguments[1], "--measure")) {
  saveRDS(measure(arguments[2], arguments[3]), arguments[4])
} else if (length(arguments) > 1) {
  report(as.integer(arguments[1]), arguments[-1])
} else {
  report(2048, c("dirmag", "randomized"))
  report(16384, names(methods))
}
