# What runs on a worker. Each `worker_*()` takes `held`, the environment with this worker's part of
# one problem: `blocks` of whole rows, `strips` of a symmetric matrix, or a `share` of observations.

# `parts` has a `held` for each problem. The rest is the request that is being served.
worker_state <- list2env(list(parts = new.env(), ticket = NULL, inbox = list(), outbox = list()))

#' Take one message, and reply
#' @param message A list: see R/cluster-messages.R.
#' @noRd
serve <- function(message) {
  state <- worker_state
  reply <- list(ticket = message$ticket, bytes = NULL, last = FALSE)
  is_new <- !identical(message$ticket, state$ticket)
  if (!is.null(message$to)) {
    reply$from <- paste0(Sys.info()[["nodename"]], ", process ", Sys.getpid())
    own <- match(reply$from, message$to)
    if (is.na(own) || !is_new) return(reply)
    message$bytes <- message$bytes[[min(own, length(message$bytes))]]
  }
  if (is_new) {
    state$ticket <- message$ticket
    state$inbox <- state$outbox <- list()
  }
  state$inbox <- c(state$inbox, list(message$bytes))
  if (message$last) {
    request <- join_bytes(state$inbox)
    state$inbox <- list()
    state$outbox <- slice_bytes(pack(perform(request)), message$most)
  }
  if (length(state$outbox) > 0) {
    reply[c("bytes", "last")] <- list(state$outbox[[1]], length(state$outbox) == 1)
    state$outbox <- state$outbox[-1]
  }
  reply
}

#' The result of a packed request, or its error as a classed condition
#' @noRd
perform <- function(request) {
  tryCatch(
    {
      request <- unserialize(request)
      task <- get(request$task, topenv())
      do.call(task, c(list(held_for(request$id, request$task)), request$arguments), quote = TRUE)
    },
    error = function(error) {
      if (inherits(error, "dirmag_error")) return(error)
      new_condition("error", "worker", conditionMessage(error), list())
    }
  )
}

held_for <- function(id, task) {
  if (task == "worker_greet") {
    worker_state$parts[[id]] <- list2env(list(id = id), parent = emptyenv())
  }
  held <- worker_state$parts[[id]]
  if (is.null(held) && task != "worker_ping") {
    abort("closed", "This problem's part is no longer here. Distribute the matrix again.")
  }
  held
}

# Workers often share a machine, so each takes one thread unless its own option says otherwise.
worker_runtime <- function() {
  list(threads = thread_count() %||% 1, kernels = getOption("dirmag.kernels"))
}

worker_ping <- function(held) NULL

worker_greet <- function(held) {
  list(build = package_build(), no_delay = "no-delay" %in% getOption("socketOptions"))
}

worker_release <- function(held) {
  .Call(C_close_share, held$pointer)
  large <- isTRUE(held$size > 1e6)
  rm(list = held$id, envir = worker_state$parts)
  rm(list = names(held), envir = held)
  if (large) gc() # An idle worker would never collect.
  NULL
}

#' @param load A function.
#' @param numbers Integers: this worker's blocks.
#' @return A list of summaries from `worker_hold()` or `hold_share()`, with any `warnings`.
#' @noRd
worker_load <- function(held, load, numbers) {
  lapply(numbers, function(k) {
    warnings <- list()
    keep <- function(warning) {
      warning$call <- NULL
      if (length(warnings) < 10) warnings <<- c(warnings, list(warning))
      tryInvokeRestart("muffleWarning")
    }
    block <- tryCatch(withCallingHandlers(load(k), warning = keep), error = function(error) {
      abort("block", "`load(", k, ")` failed: ", conditionMessage(error), data = list(block = k))
    })
    hold <- if (inherits(block, "dmd_entries")) hold_share else worker_hold
    c(hold(held, block, k), list(warnings = warnings))
  })
}

#' Keep a block of rows
#' @param block Any object.
#' @param number An integer.
#' @return A list: see `summarize_block()`. Column names that this worker has sent are left out.
#' @noRd
worker_hold <- function(held, block, number) {
  block <- usable_block(as_block(block, paste0("load(", number, ")")), number)
  summary <- summarize_block(block)
  if (identical(summary$column_names, held$column_names)) summary$column_names <- NULL
  held$column_names <- summary$column_names %||% held$column_names
  held$size <- sum(held$size, summary$stored)
  if (nrow(block) > 0) held$blocks <- c(held$blocks, list(list(number = number, x = block)))
  summary
}

usable_block <- function(checked, number) {
  tryCatch(checked, dirmag_error = function(error) {
    abort("block", "Block ", number, " cannot be used. ", conditionMessage(error),
          data = list(block = number))
  })
}

#' Learn where the blocks lie
#' @param ends Integers: 0, and then the last row of every block.
#' @param columns The order to put the columns in, or `NULL`.
#' @noRd
worker_place <- function(held, ends, columns) {
  held$ends <- ends
  for (b in seq_along(held$blocks)) {
    held$blocks[[b]]$rows <- block_rows(ends, held$blocks[[b]]$number)
    if (!is.null(columns)) held$blocks[[b]]$x <- held$blocks[[b]]$x[, columns, drop = FALSE]
  }
  NULL
}

block_product <- function(block, x, transposed) {
  stored <- if (isS4(block$x)) stored_sparse else stored_dense
  product_with(stored(block$x, FALSE, NULL), x, transposed, worker_runtime())
}

# This worker's rows of A x.
worker_multiply <- function(held, x) {
  do.call(rbind, lapply(held$blocks, block_product, x, FALSE))
}

# Its term of A'x, from its rows of x.
worker_transpose <- function(held, x) {
  total <- 0
  done <- 0
  for (block in held$blocks) {
    total <- total + block_product(block, x[done + seq_along(block$rows), , drop = FALSE], TRUE)
    done <- done + length(block$rows)
  }
  total
}

# The moments of its rows, for `pool_moments()`.
worker_moments <- function(held) {
  Reduce(pool_moments, lapply(held$blocks, function(block) {
    list(n = nrow(block$x), moments = column_moments(block$x, "x"))
  }))
}

# Its part of column i, and row i if it has that.
worker_cross <- function(held, i) {
  row <- function(block) if (i %in% block$rows) block$x[match(i, block$rows), ]
  list(
    column = unlist(lapply(held$blocks, function(block) block$x[, i]), use.names = FALSE),
    row = unlist(lapply(held$blocks, row), use.names = FALSE)
  )
}

# Keeps half of each block of a symmetric matrix, and lets go of each block before cutting the next.
worker_fold <- function(held) {
  while (length(held$blocks) > 0) {
    held$strips <- c(held$strips, cut_strips(held$blocks[[1]], held$ends))
    held$blocks[[1]] <- NULL
  }
  if (isTRUE(held$size > 1e6)) gc()
  NULL
}

#' The two strips that a block keeps (see src/operators/strip.h)
#'
#' Every block is cut into an upper and a lower half. Where two blocks cross, the later one keeps
#' the entries that join like halves, and the earlier one the rest. So each pair of mirrored entries
#' is kept once, and each block keeps half of what it had, wherever in the matrix it lies.
#' @param block A list: `number`, `rows` and the dense matrix `x`.
#' @param ends As for `worker_place()`.
#' @noRd
cut_strips <- function(block, ends) {
  heights <- diff(ends)
  owner <- rep(seq_along(heights), heights)
  is_lower <- sequence(heights) > heights[owner] / 2
  lapply(unique(is_lower[block$rows]), function(lower) {
    own <- is_lower[block$rows] == lower
    kept <- (is_lower == lower) == (owner < block$number)
    kept[block$rows] <- lower & !own
    columns <- c(block$rows[own], which(kept))
    list(entries = unname(block$x[own, columns, drop = FALSE]), columns = columns)
  })
}

# Its term of A x.
worker_multiply_strips <- function(held, x) {
  .Call(C_multiply_strips, held$strips, c(list(x = x), worker_runtime()))
}

# Gives up the observed entries of blocks that have gaps.
worker_observed <- function(held) {
  found <- lapply(held$blocks, function(block) observed_cells(as.matrix(block$x), block$rows))
  held$blocks <- NULL
  if (isTRUE(held$size > 1e6)) gc()
  found
}

# The share after some steps from `new_step()`. The last result is kept, since steps accumulate.
share_after <- function(held, steps) {
  done <- held$changed
  if (is.null(done) || !identical(steps[seq_along(done$steps)], done$steps)) {
    done <- list(steps = list(), part = held$share)
  }
  held$changed <- NULL
  part <- Reduce(take_step, steps[seq_along(steps) > length(done$steps)], done$part)
  held$changed <- list(steps = steps, part = part)
  part
}

take_step <- function(part, step) do.call(step$task, c(list(quote(part)), step$arguments))

worker_over <- function(held, steps, step) take_step(share_after(held, steps), step)

#' Start a fit of the share of the observations
#' @param steps A list for `share_after()`.
#' @param dim Two integers: the shape without the lines that the solver leaves out.
#' @param random A raw vector: the driver's random state.
#' @noRd
worker_open <- function(held, steps, dim, random) {
  .Call(C_close_share, held$pointer)
  held$pointer <- NULL
  problem <- replace(share_after(held, steps), "dim", list(dim))
  if (held$size > 1e6) gc()
  opened <- .Call(C_open_share, problem, c(list(random = random), worker_runtime()))
  held$pointer <- opened$pointer
  opened$sums
}

# Its term of a request from src/bridge/remote.c. An `x` that is left out is the last one.
worker_measure <- function(held, request) {
  request$x <- held$x <- request[["x"]] %||% held[["x"]]
  .Call(C_apply_share, held$pointer, c(request, worker_runtime()))
}
