#' Describe a matrix by linear measurements
#'
#' `dmd_sensing()` describes measurements \eqn{y_k = \mathrm{tr}(M_k^\top A)}{y[k] = sum(M_k * A)}
#' of an unknown low-rank matrix \eqn{A}, for [dmd_fit()] to recover. Give the \eqn{M_k} in one of
#' three ways: `matrices`, `vectors`, or `forward` with `adjoint` and `dim`.
#'
#' A square \eqn{A} is taken to be symmetric, so only the symmetric part of each \eqn{M_k} matters.
#' If the \eqn{M_k} are oblong, \eqn{A} is fitted as \eqn{X \Theta Y^\top}{X Theta Y'}.
#'
#' A symmetric matrix of order \eqn{m} and rank \eqn{r} has \eqn{m r - r (r - 1) / 2} degrees of
#' freedom. Two or three random measurements for each are usually enough. [dmd_fit()] gives a
#' `dirmag_warning_underdetermined` if there are fewer than one.
#'
#' @inheritSection dmd_recovery How the default solver works
#' @inheritSection dmd_recovery What the fit holds
#' @param y A numeric vector: the \eqn{n} measurements.
#' @param matrices A list of \eqn{n} matrices, or an array whose third dimension is \eqn{n}. The
#'   problem keeps one triangle of each square matrix.
#' @param vectors A matrix of \eqn{n} rows. Row \eqn{k}, \eqn{a_k}, measures
#'   \eqn{a_k^\top A a_k}{a_k' A a_k}. No matrix of \eqn{A}'s size is formed.
#' @param forward A function that takes a matrix of \eqn{A}'s size and returns its \eqn{n}
#'   measurements.
#' @param adjoint A function that takes \eqn{n} numbers `z` and returns the matrix
#'   \eqn{\sum_k z_k M_k}{sum of z[k] M_k}. It is checked against `forward` on one random pair.
#' @param dim The order of \eqn{A}, or its two dimensions. Needed only with `forward`.
#' @return A problem of class `dmd_sensing`, to pass to [dmd_fit()].
#' @seealso [dmd_entries()] for measurements that are entries, and
#'   `vignette("completion", package = "dirmag")`.
#' @examples
#' # A covariance matrix of rank 2, from the variances of 200 random projections
#' set.seed(1)
#' a <- tcrossprod(matrix(rnorm(60), 30, 2))
#' probes <- matrix(rnorm(200 * 30), 200, 30)
#' y <- rowSums((probes %*% a) * probes)
#' fit <- dmd_fit(dmd_sensing(y, vectors = probes), psd = TRUE)
#' fit$values
#' eigen(a)$values[1:2]
#'
#' # The same measurements, as a pair of functions
#' sketch <- dmd_sensing(
#'   y,
#'   forward = function(a) rowSums((probes %*% a) * probes),
#'   adjoint = function(z) crossprod(probes, z * probes),
#'   dim = 30
#' )
#' dmd_fit(sketch, psd = TRUE)$values
#' @export
dmd_sensing <- function(y, matrices = NULL, vectors = NULL, forward = NULL, adjoint = NULL,
                        dim = NULL) {
  y <- check_observed(y, "y")
  ways <- c(!is.null(matrices), !is.null(vectors), !is.null(forward) || !is.null(adjoint))
  if (sum(ways) != 1) {
    abort("argument", "Give exactly one of `matrices`, `vectors`, or `forward` with `adjoint`.")
  }
  if (ways[3] && is.null(dim)) abort("argument", "Give `dim`, the size that `forward` takes.")
  if (!is.null(dim)) dim <- check_dim(dim)
  problem <- switch(which(ways),
    sensing_from_matrices(y, matrices),
    sensing_from_vectors(y, vectors),
    new_sensing("maps", y, dim, forward = forward, adjoint = adjoint)
  )
  if (!is.null(dim) && any(dim != problem$dim)) {
    abort(
      "argument", "`dim` is ", paste(dim, collapse = " x "), " but the measurements are of a ",
      paste(problem$dim, collapse = " x "), " matrix. Leave `dim` out."
    )
  }
  check_sensing(problem)
  if (ways[3]) check_adjoint(problem)
  problem
}

#' A sensing problem, unchecked
#' @param kind `"packed"`, `"rank_one"` or `"maps"`.
#' @param y A double vector.
#' @param dim Two integers.
#' @param ... The kind's fields, and `dimnames`. Column k of `packed` is matrix k: its upper
#'   triangle by columns, diagonal included, or all of it if oblong.
#' @noRd
new_sensing <- function(kind, y, dim, ...) {
  new_problem(kind, "sensing", dim, dim[1] == dim[2], y = y, ..., class = "dmd_sensing")
}

sensing_from_vectors <- function(y, vectors) {
  if (is.data.frame(vectors) || inherits(vectors, "Matrix")) vectors <- as.matrix(vectors)
  if (!is_number_matrix(vectors)) refuse_argument(vectors, "vectors", "a numeric matrix")
  if (!is.double(vectors)) storage.mode(vectors) <- "double"
  labels <- colnames(vectors)
  new_sensing(
    "rank_one", y, rep(ncol(vectors), 2),
    dimnames = if (!is.null(labels)) list(labels, labels), vectors = vectors
  )
}

sensing_from_matrices <- function(y, matrices) {
  stacked <- is.array(matrices) && length(dim(matrices)) == 3
  if (!stacked && (!is.list(matrices) || is.data.frame(matrices))) {
    refuse_argument(matrices, "matrices", "a list of matrices or an array of three dimensions")
  }
  check_one_each(if (stacked) dim(matrices)[3] else length(matrices), "matrices", "matrices", y)
  first <- sensing_matrix(matrices, 1, NULL)
  shape <- dim(first)
  square <- shape[1] == shape[2]
  kept <- if (square) which(upper.tri(first, diag = TRUE)) else seq_along(first)
  mirror <- if (square) t(array(seq_along(first), shape))[kept] else kept
  check_memory(
    8 * length(kept) * length(y), "Packing `matrices`", "Use `forward` and `adjoint` instead."
  )
  packed <- matrix(0, length(kept), length(y))
  for (k in seq_along(y)) {
    one <- sensing_matrix(matrices, k, shape)
    packed[, k] <- one[kept] / 2 + one[mirror] / 2
  }
  new_sensing("packed", y, shape, dimnames = dimnames(first), packed = packed)
}

#' One sensing matrix, as a base matrix
#' @param matrices A list, or an array of three dimensions.
#' @param k A count: which one.
#' @param shape Two integers that its dimensions must equal, or `NULL`.
#' @noRd
sensing_matrix <- function(matrices, k, shape) {
  one <- if (is.list(matrices)) {
    matrices[[k]]
  } else {
    array(matrices[, , k], dim(matrices)[1:2], dimnames(matrices)[1:2])
  }
  if (inherits(one, "Matrix")) one <- as.matrix(one)
  if (!is_number_matrix(one) || any(dim(one) != shape)) {
    abort(
      "input", "Matrix ", k, " of `matrices` is ", describe(one),
      ". All must be numeric matrices of one size."
    )
  }
  if (!all_finite(one)) refuse_nonfinite_cell(one, paste("Matrix", k, "of `matrices`"))
  one
}

is_number_matrix <- function(x) is.matrix(x) && (is.numeric(x) || is.logical(x)) && length(x) > 0

refuse_nonfinite_cell <- function(x, what) {
  cell <- which(!is.finite(x), arr.ind = TRUE)[1, ]
  abort(
    "input", what, " has ", x[cell[1], cell[2]], " in row ", cell[1], ", column ", cell[2],
    ". Every entry must be finite."
  )
}

check_one_each <- function(count, name, things, y) {
  if (count == length(y)) return(invisible())
  abort(
    "argument", "`", name, "` has ", big_number(count), " ", things, " and `y` has ",
    big_number(length(y)), " measurements. Give one for each."
  )
}

#' A sensing problem, once all that C relies on is known to hold
#' @param problem A `dmd_sensing`, which its holder may have altered.
#' @noRd
check_sensing <- function(problem) {
  problem$y <- check_observed(problem[["y"]], "y")
  problem$dim <- check_shape(problem)
  if (check_choice(problem$kind, "kind", c("packed", "rank_one", "maps")) == "maps") {
    check_function(problem$forward, "forward")
    check_function(problem$adjoint, "adjoint")
    return(problem)
  }
  name <- sensing_field(problem)
  stored <- problem[[name]]
  if (!is.double(stored) || !is.matrix(stored)) refuse_argument(stored, name, "a double matrix")
  if (name == "vectors") check_one_each(nrow(stored), name, "rows", problem$y)
  if (any(dim(stored) != stored_dim(problem)) || (name == "vectors" && !problem$symmetric)) {
    abort("input", "The problem's parts do not fit together. Build it with `dmd_sensing()`.")
  }
  if (!all_finite(stored)) refuse_nonfinite_cell(stored, paste0("`", name, "`"))
  problem
}

sensing_field <- function(problem) if (problem$kind == "packed") "packed" else "vectors"

stored_dim <- function(problem) {
  m <- problem$dim[1]
  if (problem$kind == "rank_one") return(c(length(problem$y), m))
  c(if (problem$symmetric) m * (m + 1) / 2 else prod(problem$dim), length(problem$y))
}

#' A user's two functions, wrapped so that they return just what C expects
#' @param problem A sensing problem of kind `"maps"`.
#' @noRd
guarded_maps <- function(problem) {
  force(problem)
  guarded <- function(name, argument, fits, wanted) {
    result <- withCallingHandlers(problem[[name]](argument), error = function(e) {
      abort("operator", "`", name, "` failed: ", conditionMessage(e), data = list(parent = e))
    })
    if (inherits(result, "Matrix")) result <- as.matrix(result)
    if (!is.numeric(result) || !fits(result)) {
      abort("operator", "`", name, "` must return ", wanted, ", not ", describe(result), ".")
    }
    if (!all_finite(result)) {
      abort("operator", "`", name, "` returned ", result[!is.finite(result)][1], ".")
    }
    as.double(result)
  }
  count <- length(problem$y)
  shape <- problem$dim
  list(
    forward = function(a) {
      guarded("forward", a, function(y) length(y) == count, paste(big_number(count), "numbers"))
    },
    adjoint = function(z) {
      wanted <- paste("a", shape[1], "x", shape[2], "matrix")
      guarded("adjoint", z, function(a) identical(dim(a), shape), wanted)
    }
  )
}

#' Irregular numbers in (-1/2, 1/2), made without R's generator
#' @param count A count.
#' @noRd
probe_numbers <- function(count) (43758.5453 * sin(seq_len(count))) %% 1 - 0.5

probe_matrix <- function(problem) {
  a <- matrix(probe_numbers(prod(problem$dim)), problem$dim[1])
  if (problem$symmetric) a + t(a) else a
}

check_adjoint <- function(problem) {
  check_memory(32 * prod(problem$dim), "A matrix for `forward`", "Use `vectors` if you can.")
  maps <- guarded_maps(problem)
  a <- probe_matrix(problem)
  z <- rev(probe_numbers(length(problem$y)))
  measured <- maps$forward(a) * z
  spread <- maps$adjoint(z) * a
  if (abs(sum(measured) - sum(spread)) <= 1e-9 * (sum(abs(measured)) + sum(abs(spread)))) {
    return(invisible())
  }
  abort(
    "operator", "`adjoint` is not the adjoint of `forward`: for a random A and z, ",
    "sum(forward(A) * z) is ", signif(sum(measured), 7), " but sum(A * adjoint(z)) is ",
    signif(sum(spread), 7), ". The two must be equal."
  )
}
