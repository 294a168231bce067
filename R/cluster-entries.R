# Completion on a cluster. The driver keeps the list of observations, from which it takes the
# checks, the effects and the residuals. Every pass of the solver over them is the workers'.

#' The completion problem that loaded blocks with gaps pose
#' @inherit arrange_blocks params return
#' @noRd
gather_observed <- function(link, whole) {
  check_memory(
    100 * (prod(whole$dim) - whole$gaps),
    "The blocks have gaps, and the list of their other entries",
    "To factorize the matrix, leave no `NA` in it."
  )
  place_blocks(link, whole$ends)
  table_fields(unlist(ask_workers(link, "worker_observed"), recursive = FALSE), whole$dim)
}

#' @param found A list of results of `observed_cells()`.
#' @param dim Two integers.
#' @return The fields of a problem whose two triangles, if it is square, are yet to be paired.
#' @noRd
table_fields <- function(found, dim) {
  field <- function(name) unlist(lapply(found, `[[`, name))
  if (length(field("i")) == 0) abort("input", "Every entry is NA, so there is nothing to fit.")
  sorted <- order(field("j"), field("i"), method = "radix")
  entries <- dmd_entries(field("i")[sorted], field("j")[sorted], field("value")[sorted], dim,
                         symmetric = FALSE)
  list(task = "completion", symmetric = dim[1] == dim[2], entries = entries, unpaired = TRUE)
}

#' A square table's observations as a symmetric matrix's, with its columns matched by name
#' @param entries A `dmd_entries` that is not symmetric, and lists no cell twice.
#' @param average A flag: whether unequal pairs are averaged or refused.
#' @noRd
symmetric_entries <- function(entries, average) {
  matched <- reconcile_names(entries$dimnames)
  j <- if (is.null(matched$columns)) entries$j else order(matched$columns)[entries$j]
  sorted <- order(j, entries$i, method = "radix")
  cells <- lapply(list(i = entries$i, j = j, value = entries$value), `[`, sorted)
  m <- as.double(entries$dim[1])
  value <- cells$value
  mirror <- value[match(cells$j + m * cells$i, cells$i + m * cells$j)]
  worst <- which.max(abs(value - mirror))
  if (!average && any(abs(value - mirror)[worst] > symmetry_tolerance * max(abs(value)))) {
    refuse_asymmetry(c(cells$i[worst], cells$j[worst]), c(value[worst], mirror[worst]),
                     matched$dimnames, FALSE)
  }
  entries_from_cells(pair_cells(cells, mirror), m, matched$dimnames, TRUE)
}

#' A distributed completion as the solvers see it
#' @param problem A `dmd_distributed`.
#' @param symmetric `NULL` or a flag.
#' @noRd
shared_entries <- function(problem, symmetric) {
  entries <- problem$entries
  if (isTRUE(problem[["unpaired"]])) {
    entries["dimnames"] <- list(problem$dimnames)
    if (symmetric_model(problem$dim, symmetric)) {
      entries <- symmetric_entries(entries, isTRUE(symmetric))
    }
  }
  entries <- as_problem(entries, symmetric, NULL)
  entries$exchange <- new_exchange(problem$link)
  entries
}

#' The function that src/bridge/remote.c calls with each request
#'
#' Many requests in a row have the same `x`, which is sent with the first.
#' @noRd
new_exchange <- function(link) {
  last <- NULL
  function(request) {
    request <- request[nzchar(names(request))]
    if (request$operation == "open") {
      last <<- NULL
      return(open_shares(link, request$problem, request$random))
    }
    x <- request[["x"]]
    if (identical(x, last)) request$x <- NULL
    last <<- x %||% last
    Reduce(`+`, ask_workers(link, "worker_measure", request = request, workers = link$workers))
  }
}

#' Start a fit on the workers, and send them their shares unless they have them
#' @param problem A completion problem, with the `pattern` that the solver is to fit.
#' @param random A raw vector: the solver's random state.
#' @return A number: the work of a pass, as a local fit would count it.
#' @noRd
open_shares <- function(link, problem, random) {
  pattern <- problem$pattern
  count <- length(pattern$values)
  link$workers <- seq_len(min(count, length(link$cluster)))
  ends <- round(seq(0, count, length.out = length(link$workers) + 1))
  known <- identical(pattern, link$shared)
  link$shared <- NULL
  listed <- c("rows", "columns", "values", "weights")
  each <- lapply(link$workers, function(k) {
    share <- if (!known) replace(pattern, listed, lapply(pattern[listed], `[`, block_rows(ends, k)))
    list(problem = unclass(problem)[c("kind", "dim", "symmetric")], pattern = share,
         random = random)
  })
  work <- Reduce(`+`, ask_workers(link, "worker_open", each = each, workers = link$workers))
  link$shared <- pattern
  # Each worker has counted the work on the thin matrices.
  order <- as.double(stacked_order(problem))
  work * (count + order) / (count + length(each) * order)
}
