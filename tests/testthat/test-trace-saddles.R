saddle_levels <- function(values) rev(cumsum(rev(values^2)))[-1] / 4

expect_saddles <- function(fit, values, tolerance = 0.01) {
  saddles <- dmd_saddles(fit)
  testthat::expect_identical(saddles$rank, seq_along(values[-1]))
  testthat::expect_lt(max(abs(saddles$objective / saddle_levels(values) - 1)), tolerance)
  testthat::expect_false(is.unsorted(c(rbind(saddles$enter, saddles$leave)), strictly = TRUE))
}

test_that("Figure 1's plateaus are found, without the truth, at the levels of theory", {
  set.seed(1)
  values <- 20^-c(0, 0.5, 1)
  problem <- dmd_simulate(2000, values)
  problem$truth <- NULL
  fit <- fixed_fit(problem, step = 0.02, width = 4, max_iter = 6000)
  expect_named(dmd_saddles(fit), c("rank", "enter", "leave", "objective"))
  expect_saddles(fit, values)
  expect_output(print(fit), "2 saddles, of ranks 1, 2")
  expect_output(print(summary(fit)), "rank 2: objective 0.0006.* from iteration")
})

test_that("so are those of other ranks, spectra, steps, scales and methods", {
  set.seed(2)
  for (values in list(c(1, 0.05), 5^-(0:3), c(300, 30, 6), 1e-30 * c(1, 0.1, 0.01))) {
    problem <- dmd_simulate(800, values)
    for (step in c(0.2, 0.8) / values[1]) for (method in c("op", "re")) {
      fit <- fixed_fit(problem, method, step = step, width = 5, tol = 1e-5, trace_every = 2)
      expect_saddles(fit, values, 0.03)
    }
  }
  values <- c(1, 0.4, 0.15)
  expect_saddles(fixed_fit(dmd_simulate(300, values), "rgd", step = 0.5, width = 5), values)
})

test_that("values that are learnt together share a plateau", {
  set.seed(3)
  fit <- fixed_fit(dmd_simulate(500, c(1, 1, 0.05)), step = 0.2, width = 10, target = 1e-8)
  expect_identical(dmd_saddles(fit)$rank, 2L)
  expect_equal(dmd_saddles(fit)$objective, 0.05^2 / 4, tolerance = 0.03)
})

test_that("a run with no plateau reports none", {
  set.seed(4)
  problem <- dmd_simulate(100, c(1, 0.2, 0.04))
  near <- problem$truth$vectors + rnorm(300, sd = 0.01)
  fits <- list(
    fixed_fit(dmd_simulate(300, 1), step = 0.1, width = 4),
    fixed_fit(dmd_simulate(300, c(1, 1, 1)), step = 0.1, width = 20),
    fixed_fit(dmd_simulate(300, c(1, 0.9, 0.8)), step = 0.1, width = 20, max_iter = 100),
    fixed_fit(dmd_simulate(300, c(1, 0.5)), step = 0.5, width = 4, tol = 1e-300, max_iter = 2000),
    fixed_fit(problem, step = 0.1, width = 1, tol = 1e-300, max_iter = 2000),
    fixed_fit(problem, step = 0.1, init = near),
    fixed_fit(problem, "gd", step = 0.1, width = 10, max_iter = 3000),
    fixed_fit(problem, step = 5, width = 4),
    dmd_fit(problem),
    dmd_fit(matrix(0, 4, 4))
  )
  none <- data.frame(rank = integer(), enter = integer(), leave = integer(), objective = double())
  for (fit in fits) {
    expect_identical(dmd_saddles(fit), none)
    expect_false(any(grepl("saddle", capture.output(print(fit)))))
  }
})

test_that("a run that is cut short on a plateau says so", {
  set.seed(5)
  values <- c(1, 0.2, 0.002)
  for (method in c("op", "re")) {
    fit <- fixed_fit(dmd_simulate(500, values), method, step = 0.2, width = 4, max_iter = 2000)
    expect_saddles(fit, values)
    expect_identical(dmd_saddles(fit)$leave[2], 2000L)
    expect_output(print(summary(fit)), "to the end")
  }
})

test_that("plateaus are found under noise, on measurements, and with no objective", {
  set.seed(6)
  values <- c(1, 0.2, 0.04)
  noisy <- fixed_fit(dmd_simulate(400, values, noise = 1e-4), rank = 3, step = 0.3, width = 3)
  expect_identical(dmd_saddles(noisy)$rank, 1:2)
  partial <- fixed_fit(dmd_simulate(150, values, "completion"), "re", step = 0.5)
  expect_identical(dmd_saddles(partial)$rank, 1:2)

  diagonal <- c(values, numeric(6000))
  unknown <- fixed_fit(dmd_operator(function(x) diagonal * x, 6003), step = 0.8, width = 3)
  expect_identical(dmd_saddles(unknown)$rank, 1:2)
  expect_true(all(is.na(dmd_saddles(unknown)$objective)))
})
