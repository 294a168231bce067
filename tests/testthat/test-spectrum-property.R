# `make soak` raises DIRMAG_DRAWS for a long run.
test_that("no random problem gets a wrong answer marked as converged", {
  seeds <- seq_len(as.integer(Sys.getenv("DIRMAG_DRAWS", "250")))
  verdicts <- stats::setNames(vapply(seeds, judge_draw, ""), seeds)
  expect_identical(verdicts[!verdicts %in% c("right", "unconverged")], verdicts[0])
  expect_lte(mean(verdicts == "unconverged"), 0.01)
})
