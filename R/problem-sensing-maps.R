# Sensing by the user's functions `forward` and `adjoint`.

#' @export
check_sensor.dmd_maps <- function(problem) {
  check_function(problem$forward, "forward")
  check_function(problem$adjoint, "adjoint")
}

#' @export
prepare_problem.dmd_maps <- function(problem) {
  problem[c("forward", "adjoint")] <- guarded_maps(problem)
  problem
}

#' @export
scale_sensor.dmd_maps <- function(problem) {
  maps <- problem[c("forward", "adjoint")]
  size <- binary_unit(maps$forward(probe_matrix(problem)))
  problem$forward <- function(a) maps$forward(a) / size
  problem$adjoint <- function(z) maps$adjoint(z) / size
  list(problem = problem, size = size)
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
