# Putting observations on the workers. Each ends with a `share`: a merged completion problem of the
# whole matrix's shape. No cell is in two shares, so repeated measurements merge as they do locally.

observation_fields <- c("i", "j", "value", "weights")

# The most observations that pass through the driver at once.
relay_size <- 2^17

is_share <- function(summary) !is.null(summary[["center"]])

#' The completion problem that loaded shares pose
#' @param link An environment from `open_link()`.
#' @param summaries A list from `load_blocks()`.
#' @return A list of the problem's fields.
#' @noRd
join_shares <- function(link, summaries) {
  refuse <- function(k, ...) abort("block", ..., data = list(block = k))
  for (k in which(vapply(summaries, is_share, TRUE) != is_share(summaries[[1]]))) {
    refuse(k, "Of blocks 1 and ", k, ", one is a matrix and the other a list of observations. ",
           "`load` must return the same kind every time.")
  }
  first <- summaries[[1]]
  for (k in seq_along(summaries)) {
    share <- summaries[[k]]
    for (flag in Filter(function(flag) share[[flag]] != first[[flag]], c("symmetric", "center"))) {
      refuse(k, "Block ", k, " has `", flag, " = ", share[[flag]], "`, and block 1 does not. ",
             "Every share must describe the same model.")
    }
    if (any(share$labelled != first$labelled)) {
      refuse(k, "Of blocks 1 and ", k, ", one has labels where the other has positions.")
    }
    if (any((share$dim != first$dim)[!first$labelled])) {
      refuse(k, "Block ", k, " is part of a ", paste(big_number(share$dim), collapse = " x "),
             " matrix, but block 1 of a ", paste(big_number(first$dim), collapse = " x "),
             " one. Give every share the `dim` of the whole matrix.")
    }
  }
  labels <- lapply(1:2, function(side) {
    pool_labels(lapply(summaries, function(share) share$dimnames[[side]]))
  })
  whole <- list(
    task = "completion", dim = ifelse(first$labelled, lengths(labels), first$dim),
    symmetric = first$symmetric, center = first$center, dimnames = if (any(first$labelled)) labels
  )
  check_shape(whole)
  check_stacked_memory(whole)
  lines <- ask_workers(link, "worker_pool", whole = whole)
  if (may_overlap(lines)) regroup_shares(link, lines, whole)
  merge_shares(link)
  whole
}

# The labels of all shares: in their common order, or sorted if each share's are.
pool_labels <- function(each) {
  each <- unique(Filter(Negate(is.null), each))
  if (length(each) <= 1) return(unlist(each))
  labels <- unique(unlist(each))
  sorted <- vapply(each, function(own) identical(own, sort(own, method = "radix")), TRUE)
  if (all(sorted)) sort(labels, method = "radix") else labels
}

# Two workers can have the same cell only if some row, and some column, is observed on both.
may_overlap <- function(lines) {
  all(vapply(1:2, function(side) anyDuplicated(unlist(lapply(lines, `[[`, side))) > 0, TRUE))
}

#' Move each row that several workers have observed to one of them, a piece at a time
#' @param lines A list of results of `worker_pool()`.
#' @param whole A list with the problem's `dim`.
#' @noRd
regroup_shares <- function(link, lines, whole) {
  contested <- which(tabulate(unlist(lapply(lines, `[[`, 1)), whole$dim[1]) > 1)
  owners <- replace(integer(whole$dim[1]), contested, block_owners(link, length(contested)))
  workers <- seq_along(link$cluster)
  each <- lapply(workers, function(k) list(owners = replace(owners, owners == k, 0L)))
  pieces <- unlist(ask_workers(link, "worker_set_aside", each = each))
  for (k in rep(workers, pieces)) {
    parcels <- ask_workers(link, "worker_give", workers = k)[[1]]
    ask_workers(link, "worker_take", each = lapply(unname(parcels), list),
                workers = as.integer(names(parcels)))
  }
}

#' Send the driver's own list to the workers, in shares of whole rows
#' @param entries A checked `dmd_entries`.
#' @noRd
deal_entries <- function(link, entries) {
  link$shared <- NULL
  rows <- owning_rows(entries)
  reached <- cumsum(as.double(tabulate(rows))) / length(rows)
  owners <- as.integer(ceiling(reached * length(link$cluster)))[rows]
  ask_workers(link, "worker_clear", whole = unclass(entries)[c("dim", "symmetric")])
  for (k in unique(owners)) {
    ask_workers(link, "worker_take", parcel = some_observations(entries, which(owners == k)),
                workers = k)
  }
  merge_shares(link)
  link$shared <- entries
}

#' Have the workers merge what they hold, and note in the link which have a share, the places
#' `before` each one's, and the `totals` that a prepared problem has
#' @noRd
merge_shares <- function(link) {
  merged <- ask_workers(link, "worker_merge")
  link$workers <- which(lengths(merged) > 0)
  field <- function(name) lapply(merged[link$workers], `[[`, name)
  link$before <- cumsum(c(0, unlist(field("cells"))))
  weighed <- unlist(field("weighed"))
  link$totals <- list(
    counts = Reduce(`+`, field("counts")),
    mean_weight = stats::weighted.mean(unlist(field("mean_weight")), weighed / sum(weighed))
  )
  each <- lapply(utils::head(link$before, -1), list, link$totals$mean_weight)
  ask_workers(link, "worker_number", each = each, workers = link$workers)
}

# An entry of a symmetric matrix and its mirror image go with the same row.
owning_rows <- function(entries) if (entries$symmetric) pmin(entries$i, entries$j) else entries$i

some_observations <- function(entries, chosen) {
  lapply(stats::setNames(nm = observation_fields), function(name) entries[[name]][chosen])
}

# Lists of observations as one. Where only some have weights, the others' are 1.
bind_observations <- function(parcels) {
  if (any(lengths(lapply(parcels, `[[`, "weights")) > 0)) {
    parcels <- lapply(parcels, function(x) {
      replace(x, "weights", list(x[["weights"]] %||% rep(1, length(x$value))))
    })
  }
  lapply(stats::setNames(nm = observation_fields), function(name) {
    if (length(parcels) == 1) parcels[[1]][[name]] else unlist(lapply(parcels, `[[`, name))
  })
}

# What follows runs on a worker, which gathers `parcels` of observations until it merges them.

# Keeps a share that `load` returned. Labels that this worker has just sent are left out.
hold_share <- function(held, entries, number) {
  entries <- usable_block(check_entries(entries), number)
  summary <- unclass(entries)[c("dim", "symmetric", "center")]
  summary$labelled <- lengths(entries$dimnames %||% list(NULL, NULL)) > 0
  if (!identical(entries$dimnames, held$labels)) summary$dimnames <- held$labels <- entries$dimnames
  held$parcels <- c(held$parcels, list(entries))
  held$size <- sum(held$size, length(entries$value))
  summary
}

# Makes way for the shares of another `whole` problem.
worker_clear <- function(held, whole) {
  held$whole <- whole
  held$parcels <- held$share <- held$changed <- NULL
}

# Learns the `whole` problem, and returns the rows and the columns that this worker has observed.
worker_pool <- function(held, whole) {
  held$whole <- whole
  seen <- lapply(whole$dim, logical)
  for (k in seq_along(held$parcels)) {
    parcel <- held$parcels[[k]]
    for (side in which(lengths(parcel$dimnames) > 0)) {
      name <- observation_fields[side]
      parcel[[name]] <- match(parcel$dimnames[[side]], whole$dimnames[[side]])[parcel[[name]]]
    }
    seen[[1]][owning_rows(parcel)] <- TRUE
    seen[[2]][if (whole$symmetric) pmax(parcel$i, parcel$j) else parcel$j] <- TRUE
    held$parcels[[k]] <- parcel
  }
  lapply(seen, which)
}

#' Set aside the observations that are to move, and return in how many pieces
#' @param owners Integers: for each row, the worker that is to have it, or 0 if it stays.
#' @noRd
worker_set_aside <- function(held, owners) {
  for (k in seq_along(held$parcels)) {
    parcel <- held$parcels[[k]]
    to <- owners[owning_rows(parcel)]
    moving <- which(to > 0)
    for (piece in seq_len(ceiling(length(moving) / relay_size))) {
      some <- moving[seq((piece - 1) * relay_size + 1, min(length(moving), piece * relay_size))]
      parcels <- lapply(split(some, to[some]), some_observations, entries = parcel)
      held$leaving <- c(held$leaving, list(parcels))
    }
    held$parcels[[k]] <- some_observations(parcel, which(to == 0))
  }
  length(held$leaving)
}

worker_give <- function(held) {
  on.exit(held$leaving[[1]] <- NULL)
  held$leaving[[1]]
}

worker_take <- function(held, parcel) {
  held$parcels <- c(held$parcels, list(parcel))
  NULL
}

# Makes the share, and returns what the driver needs to know of it, or `NULL` if it is empty.
worker_merge <- function(held) {
  share <- bind_observations(held$parcels)
  held$parcels <- NULL
  held$size <- length(share$value)
  weighed <- if (is.null(share$weights)) held$size else sum(share$weights > 0)
  if (weighed == 0) return(NULL)
  if (held$size > 1e6) gc()
  share[c("kind", "dim", "symmetric")] <- c("entries", held$whole[c("dim", "symmetric")])
  held$share <- merge_entries(as_measurements(share, "dmd_entries"))
  list(counts = held$share$counts, cells = length(observed(held$share)), weighed = weighed,
       mean_weight = mean_weight(held$share))
}

worker_number <- function(held, before, mean_weight) {
  held$share[c("before", "mean_weight")] <- list(before, mean_weight)
  NULL
}
