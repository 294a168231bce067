# How near the machine's limits a fit runs, and time and memory at ten times the usual size.
library(dirmag)
source("bench/matrices.R")
source("bench/timing.R")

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

# The speed at which two threads sum the squares of an array far larger than the cache.
read_bandwidth <- function() {
  big <- matrix(1, 2^14, 2^13)
  screen <- function() dirmag:::as_problem(big, NULL, NULL)
  8 * length(big) / min(replicate(7, seconds_for(screen)))
}

measure <- function(case, a, rank, bandwidth) {
  force(a) # or building it would count as the fit's memory
  fit_on <- function(threads) {
    function() dmd_fit(a, rank, which = "largest", control = dmd_control(threads = threads))
  }
  memory <- peak_growth(fit_on(2))
  outcome <- race(list(one = fit_on(1), two = fit_on(2)), budget = 3)
  seconds <- outcome$seconds[["two"]]
  row <- data.frame(
    case = case, seconds = seconds, matrix_mb = as.numeric(utils::object.size(a)) / 1e6,
    extra_mb = memory, vectors = memory * 1e6 / (8 * nrow(a)),
    thread_gain = outcome$seconds[["one"]] / seconds, of_bandwidth = NA, outside_products = NA
  )
  if (is.matrix(a)) {
    # An iteration is one pass over a triangle, with a block of four vectors.
    problem <- dirmag:::as_problem(a, NULL, NULL)
    block <- matrix(1, nrow(a), 4)
    product <- function() dirmag:::product_with(problem, block)
    pass <- stats::median(replicate(9, seconds_for(product)))
    row$of_bandwidth <- 4 * length(a) / pass / bandwidth
    row$outside_products <- max(0, 1 - outcome$results$two$iterations * pass / seconds)
  }
  row
}

bandwidth <- read_bandwidth()
spiked <- spiked_covariance(4000)
rows <- rbind(
  measure("Exact rank 10, 4,000", exact_rank(4000), 10, bandwidth),
  measure("Kernel of spam, 4,601", spam_kernel(), 20, bandwidth),
  measure("Spiked, 4,000; rank 10", spiked, 10, bandwidth),
  measure("Spiked, 4,000; rank 20", spiked, 20, bandwidth),
  measure("Attachment graph, 200,000", attachment_graph(2e5), 20, bandwidth),
  measure("10 x: exact rank 10, 12,650", exact_rank(12650), 10, bandwidth),
  measure("10 x: kernel, 14,550", gaussian_kernel(spiked_data(14550, 57)), 20, bandwidth),
  measure("10 x: spiked, 12,650; rank 10", spiked <- spiked_covariance(12650), 10, bandwidth),
  measure("10 x: spiked, 12,650; rank 20", spiked, 20, bandwidth),
  measure("10 x: attachment graph, 2,000,000", attachment_graph(2e6), 20, bandwidth)
)
rows$bandwidth <- bandwidth
save_results(rows, "limits")
