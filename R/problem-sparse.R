# A sparse matrix, whose absent entries are zeros.

#' @export
as_problem.sparseMatrix <- function(x, symmetric, settings) {
  square <- symmetric_model(x@Dim, symmetric)
  x <- as_compressed(x)
  dimnames <- x@Dimnames
  if (square || methods::.hasSlot(x, "uplo")) {
    matched <- reconcile_names(dimnames)
    dimnames <- matched$dimnames
    if (!is.null(matched$columns)) x <- x[, matched$columns, drop = FALSE]
  }
  problem <- stored_sparse(x, square, dimnames)
  problem$norm <- .Call(C_screen, problem, settings$runtime)
  if (!is.na(problem$norm)) return(problem)

  if (any(is.infinite(x@x))) {
    first <- which(is.infinite(x@x))[1]
    refuse_value(stored_cell(x, first), x@x[first], dimnames)
  }
  if (anyNA(x@x)) return(sparse_with_gaps(x, dimnames, symmetric, settings$runtime))
  problem$norm <- vector_norm(x@x)
  if (square && !problem$triangle) examine_sparse(x, problem, isTRUE(symmetric)) else problem
}

stored_sparse <- function(x, symmetric, dimnames) {
  if (is.null(dimnames[[1]]) && is.null(dimnames[[2]])) dimnames <- NULL
  new_problem("sparse", "factorization", x@Dim, symmetric, dimnames,
              i = x@i, p = x@p, x = x@x, triangle = methods::.hasSlot(x, "uplo"))
}

examine_sparse <- function(x, problem, average) {
  x@Dimnames <- list(NULL, NULL)
  difference <- as_compressed(x - Matrix::t(x))
  worst <- which.max(abs(difference@x))
  if (!any(abs(difference@x[worst]) > symmetry_tolerance * max(abs(x@x)))) return(problem)
  if (average) return(averaged_problem(problem))
  cell <- stored_cell(difference, worst)
  refuse_asymmetry(cell, x[rbind(cell, rev(cell))], problem$dimnames, Matrix::isTriangular(x))
}

#' With gaps, every absent entry is an observed zero, so the problem is dense by its nature.
#' @noRd
sparse_with_gaps <- function(x, dimnames, symmetric, runtime) {
  if (prod(x@Dim) > 1e7) {
    refuse_value(
      stored_cell(x, which(is.na(x@x))[1]), "NA", dimnames,
      advice = paste("Filling it would take every absent entry as an observed zero.",
                     "If only the stored entries are observed, give them to `dmd_entries()`.")
    )
  }
  dense_problem(`dimnames<-`(as.matrix(x), dimnames), symmetric, runtime)
}
