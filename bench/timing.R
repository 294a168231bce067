# Timing and verification for the benchmarks.

`%||%` <- function(x, fallback) if (is.null(x)) fallback else x

seconds_for <- function(call, repeats = 1) {
  start <- Sys.time()
  for (k in seq_len(repeats)) call()
  as.numeric(Sys.time() - start, units = "secs") / repeats
}

# Median seconds of interleaved, warm runs of each call, and each call's result. A quick call is
# repeated within a run. Slow calls get fewer runs, down to the first alone.
race <- function(calls, budget = 6) {
  results <- list()
  first <- vapply(names(calls), function(name) {
    seconds_for(function() results[[name]] <<- suppressWarnings(calls[[name]]()))
  }, 0)
  runs <- min(7, floor(budget / sum(first)))
  if (runs < 1) return(list(seconds = first, results = results))
  repeats <- ceiling(0.02 / pmin(first, vapply(calls[first < 0.02], seconds_for, 0)[names(calls)],
                                 na.rm = TRUE))
  times <- replicate(runs, mapply(function(call, n) {
    Sys.sleep(0.15) # until the last call's threads have stopped spinning
    if (n > 1) call()
    seconds_for(call, n)
  }, calls, repeats))
  list(seconds = apply(rbind(times), 1, stats::median), results = results)
}

# The growth of the process's peak resident memory during a call, in MB. Needs Linux.
peak_growth <- function(call) {
  field <- function(name) {
    as.numeric(gsub("\\D", "", grep(name, readLines("/proc/self/status"), value = TRUE))) / 1e3
  }
  if (!file.exists("/proc/self/clear_refs")) return(NA)
  gc()
  cat("5", file = "/proc/self/clear_refs")
  before <- field("VmRSS")
  call()
  field("VmHWM") - before
}

# The worst residual of (d, u, v), recomputed, relative to the largest value.
residual_of <- function(a, result) {
  worst <- function(image, side) max(sqrt(colSums((as.matrix(image) - t(result$d * t(side)))^2)))
  max(worst(a %*% result$v, result$u), worst(Matrix::crossprod(a, result$u), result$v)) /
    max(abs(result$d))
}

# Which results are right: small residuals, orthonormal vectors, and no value below one that another
# such result found. Peers state their tolerances in other ways, so they get a factor of ten.
verify <- function(a, results, tol) {
  sound <- mapply(function(result, name) {
    rank <- length(results$dirmag$d)
    length(result$d) == rank && max(abs(crossprod(result$v) - diag(rank))) < 1e-7 &&
      residual_of(a, result) <= tol * if (name == "dirmag") 1 else 10
  }, results, names(results))
  best <- do.call(pmax, lapply(results[sound], `[[`, "d"))
  sound & vapply(results, function(r) all(r$d >= best[seq_along(r$d)] - 10 * tol * max(best)), TRUE)
}

# One row of results: our time, and that of the fastest peer that was right.
compare <- function(case, a, calls, tol = 1e-8) {
  force(a) # or building it would count in the first call's time
  outcome <- race(calls)
  right <- verify(a, lapply(outcome$results, attr(calls, "as_triplets") %||% identity), tol)
  if (!right[["dirmag"]]) stop("dirmag's answer is wrong on ", case)
  ours <- outcome$seconds[["dirmag"]]
  peers <- sort(outcome$seconds[right & names(calls) != "dirmag"])
  data.frame(
    Case = case, `dirmag, ms` = 1e3 * ours, `Fastest peer` = c(names(peers), NA)[1],
    `Its ms` = 1e3 * unname(peers[1]), `Speed-up` = unname(peers[1]) / ours,
    `Wrong peers` = toString(names(calls)[!right]), check.names = FALSE
  )
}

print_comparison <- function(title, rows) {
  cat("\n", title, ", under ", blas_name(), "\n", sep = "")
  print_table(rows)
  cat("Geometric mean of the speed-up:", signif(exp(mean(log(rows$`Speed-up`))), 3), "\n")
}

blas_name <- function() {
  blas <- extSoftVersion()[["BLAS"]]
  if (grepl("openblas", blas)) return("OpenBLAS")
  if (grepl("Rblas|/blas/", blas)) "reference BLAS" else basename(blas)
}

# Prints a data frame as a Markdown table, with numbers to three digits.
print_table <- function(table) {
  cells <- lapply(table, function(x) {
    if (!is.numeric(x)) return(as.character(x))
    ifelse(is.na(x), "", trimws(formatC(signif(x, 3), 3, format = "fg", big.mark = ",")))
  })
  lines <- c(paste(names(table), collapse = " | "),
             paste(ifelse(vapply(table, is.numeric, TRUE), "--:", "---"), collapse = " | "),
             do.call(paste, c(unname(cells), sep = " | ")))
  cat("\n", paste0("| ", lines, " |\n"), "\n", sep = "")
}

# Runs the parts that the command line names, or all of them.
run_parts <- function(parts) {
  chosen <- commandArgs(TRUE)
  if (length(chosen) > 0) parts <- parts[match.arg(chosen, names(parts), several.ok = TRUE)]
  for (part in parts) part()
}
