#' Whatever the user has, as a problem
#' @param x `dmd_fit()`'s argument.
#' @param symmetric `NULL` or a flag.
#' @param settings A list, for `threads`, `kernels` and `tol`.
#' @noRd
as_problem <- function(x, symmetric, settings = list(threads = thread_count())) {
  if (is.matrix(x) && is.double(x) && !is.object(x)) return(dense_problem(x, symmetric, settings))
  if (inherits(x, "dmd_operator")) return(checked_operator(x, symmetric, settings$tol %||% 1e-8))
  if (inherits(x, "dmd_distributed")) return(attached_problem(x, symmetric))
  if (inherits(x, "dmd_problem")) return(built_problem(x, symmetric))
  if (is_path(x)) return(as_problem(read_for_fit(x, symmetric), symmetric, settings))
  if (inherits(x, "dist")) return(dist_problem(x, symmetric, settings))
  if (is_matrix_class(x, "sparseMatrix")) return(sparse_problem(x, symmetric, settings))
  if (is_matrix_class(x, "dsyMatrix") || is_matrix_class(x, "dspMatrix")) {
    return(triangle_problem(x, symmetric, settings))
  }
  dense_problem(as_dense(x), symmetric, settings)
}

is_path <- function(x) is.character(x) && length(x) == 1 && is.null(dim(x))

built_problem <- function(problem, symmetric) {
  if (!is.null(symmetric) && symmetric != problem$symmetric) {
    abort("argument", "`symmetric = ", symmetric, "` contradicts the problem, which is a ",
          describe_task(problem), ". Say so where it is built.")
  }
  problem
}

#' Whether an object is of a class of the Matrix package, which a restored one may need loading
#' @noRd
is_matrix_class <- function(x, class) {
  isS4(x) && requireNamespace("Matrix", quietly = TRUE) && methods::is(x, class)
}

#' Dense data of any kind as a double matrix, or a `dgeMatrix`; neither is copied
#' @param x Any object.
#' @param name A string: the argument's name.
#' @noRd
as_dense <- function(x, name = "x") {
  if (is_matrix_class(x, "dgeMatrix")) return(x)
  if (is.data.frame(x)) {
    check_numeric_columns(x, name)
    x <- as.matrix(x)
  } else if (is_matrix_class(x, "Matrix") || inherits(x, "ftable")) {
    x <- as.matrix(x)
  }
  if (is.numeric(x) && length(x) == 1 && is.null(dim(x))) x <- matrix(x)
  if (!is.matrix(x) || isS4(x) && !is.atomic(x)) {
    abort("type", "`", name, "` must be a matrix, not ", describe(x), ". See `?dmd_fit`.")
  }
  if (!(is.numeric(x) || is.logical(x)) || inherits(x, "integer64")) refuse_cells(x, name)
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

check_numeric_columns <- function(x, name) {
  usable <- function(column) {
    (is.numeric(column) || is.logical(column)) && !inherits(column, "integer64")
  }
  bad <- which(!vapply(x, usable, TRUE))
  if (length(bad) == 0) return(invisible())
  abort(
    "type", "Column ", enumerate(names(x)[bad[1]]), " of `", name, "` is ", class(x[[bad[1]]])[1],
    ", not numeric. Convert it or drop it",
    if (bad[1] == 1) "; if it holds the row names, move them to `rownames()`", ".",
    data = list(column = unname(bad[1]))
  )
}

refuse_cells <- function(x, name) {
  odd <- switch(typeof(x),
    complex = Im(x) != 0,
    character = is.na(suppressWarnings(as.numeric(x))) & !is.na(x)
  )
  cell <- arrayInd(c(which(as.logical(odd)), 1)[1], pmax(dim(x), 1))
  example <- if (is.atomic(x) && length(x) > 0) {
    paste0(": ", cell_name(cell, dimnames(x), name), " is ", enumerate(unclass(x)[cell]))
  }
  abort("type", "`", name, "` holds ", if (is.object(x)) class(x)[1] else typeof(x), " values",
        example, ". It must hold real numbers.", data = list(cell = c(cell)))
}

#' Whether the model is symmetric
#' @param dim Two integers.
#' @param symmetric `NULL` or a flag.
#' @noRd
symmetric_model <- function(dim, symmetric) {
  if (dim[1] == 0 || dim[2] == 0) {
    abort("input", "The matrix is empty: ", dim[1], " x ", dim[2], ".")
  }
  if (is.null(symmetric)) return(dim[1] == dim[2])
  if (symmetric && dim[1] != dim[2]) {
    abort("argument", "`symmetric = TRUE` needs a square matrix, not ", dim[1], " x ", dim[2], ".")
  }
  symmetric
}

#' Mirrored entries may differ by this share of the largest entry.
#' @noRd
symmetry_tolerance <- 1e-10

#' @param cell Two positions: the pair that differs most.
#' @param pair Two numbers: the entry there and its mirror image.
#' @param one_sided A flag: whether one triangle is all zeros.
#' @noRd
refuse_asymmetry <- function(cell, pair, dimnames, one_sided) {
  digits <- min(15, max(6, ceiling(log10(max(abs(pair)) / abs(diff(pair / 2)))) + 2))
  abort(
    "asymmetric", "`x` is square but not symmetric: ",
    cell_name(cell, dimnames), " is ", format(pair[1], digits = digits), " and ",
    cell_name(rev(cell), dimnames), " is ", format(pair[2], digits = digits), ". ",
    "Use `symmetric = TRUE` to average the two triangles, ",
    "or `symmetric = FALSE` for singular values.",
    if (one_sided) " One triangle is all zeros: `Matrix::forceSymmetric()` mirrors the other.",
    data = list(cell = c(cell))
  )
}

refuse_value <- function(cell, value, dimnames, name = "x", advice = "Mark a gap with `NA`.") {
  abort("nonfinite", cell_name(cell, dimnames, name), " is ", value, ". ", advice,
        data = list(cell = c(cell)))
}

#' The symmetric part of a square problem, which is applied and never formed
#' @noRd
averaged_problem <- function(problem) {
  problem$symmetric <- FALSE
  new_problem("averaged", "factorization", problem$dim, TRUE, problem$dimnames, inner = problem)
}
