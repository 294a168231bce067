# Completion on a cluster, as the solvers see it. Every pass over the observations is the workers'.
# The driver has a list of them only if they came as `x`, or as blocks with gaps.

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
#' @return A problem without observations. Its `steps` are the changes that `with_observations()`
#'   has asked for, and `listed` is the driver's own list, if it has one.
#' @noRd
shared_entries <- function(problem, symmetric) {
  link <- problem$link
  listed <- problem[["entries"]]
  if (isTRUE(problem[["unpaired"]])) {
    listed["dimnames"] <- list(problem$dimnames)
    if (symmetric_model(problem$dim, symmetric)) {
      listed <- symmetric_entries(listed, isTRUE(symmetric))
    }
  }
  if (!is.null(listed)) listed <- as_problem(listed, symmetric, NULL)
  whole <- listed %||% check_model(problem, symmetric)
  new_problem(
    "entries", "completion", whole$dim, whole$symmetric, whole$dimnames, center = whole$center,
    truth = whole[["truth"]], listed = listed, link = link, steps = list(),
    exchange = new_exchange(link), class = c("dmd_shared", "dmd_entries", "dmd_measurements")
  )
}

#' @export
merge_entries.dmd_shared <- function(problem) {
  link <- problem$link
  if (!identical(problem$listed, link$shared)) deal_entries(link, problem$listed)
  replace(problem, names(link$totals), link$totals)
}

#' @export
over_observations.dmd_shared <- function(problem, task, ...) {
  ask_workers(problem$link, "worker_over", steps = problem$steps, step = new_step(task, ...),
              workers = problem$link$workers)
}

#' @export
with_observations.dmd_shared <- function(problem, task, ...) {
  problem$steps <- c(problem$steps, list(new_step(task, ...)))
  problem
}

new_step <- function(task, ...) list(task = task, arguments = list(...))

#' @export
connect_lines.dmd_shared <- function(problem) {
  links <- do.call(rbind, over_observations(problem, linking_cells))
  ones <- rep(1, nrow(links))
  problem$pattern <- list(rows = links[, 1], columns = links[, 2], values = ones, weights = ones)
  .Call(C_connect, problem)
}

# A few of a part's cells that connect all that the part does.
linking_cells <- function(part) {
  links <- .Call(C_connect, part)$links
  cbind(part$pattern$rows[links], part$pattern$columns[links])
}

#' @export
observed_fields.dmd_shared <- function(problem, model) {
  if (is.null(problem$listed)) return(list(misfit = residual_size(problem)))
  observed_fields(with_residuals(problem$listed, model), model)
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
    answers <- ask_workers(link, "worker_measure", request = request, workers = link$workers)
    if (request$operation != "list") return(Reduce(`+`, answers))
    join_lists(answers, request$room, link$before)
  }
}

#' Start a fit on the workers
#' @param problem The problem that the solver is to fit.
#' @param random A raw vector: the solver's random state.
#' @return Two numbers: the work of a pass, as a local fit would count it, and how many workers have
#'   entries of the diagonal.
#' @noRd
open_shares <- function(link, problem, random) {
  sums <- Reduce(`+`, ask_workers(link, "worker_open", steps = problem$steps, dim = problem$dim,
                                  random = random, workers = link$workers))
  # Each worker has counted the work on the thin matrices.
  count <- max(link$before)
  order <- as.double(stacked_order(problem))
  sums * c((count + order) / (count + length(link$workers) * order), 1)
}

#' The workers' lists of observations as one, to which each gives in proportion
#' @param tables A list of matrices: a row for each listed place and its error, and a last one with
#'   the count of all that could have been listed.
#' @param room A count: the most to list.
#' @param before A double vector: the places before each worker's.
#' @return Such a matrix, of `room + 1` rows.
#' @noRd
join_lists <- function(tables, room, before) {
  counts <- vapply(tables, function(table) table[nrow(table), 1], 0)
  taken <- diff(c(0, floor(cumsum(counts) * min(room, sum(counts)) / max(1, sum(counts)))))
  rows <- lapply(which(taken > 0), function(k) {
    table <- tables[[k]][ceiling(seq_len(taken[k]) * (nrow(tables[[k]]) - 1) / taken[k]), ,
                         drop = FALSE]
    cbind(table[, 1] + before[k], table[, 2])
  })
  do.call(rbind, c(rows, list(matrix(0, room - sum(taken), 2), c(sum(counts), 0))))
}
