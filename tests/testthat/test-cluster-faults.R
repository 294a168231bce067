test_that("a cluster with default sockets gives the same fit, in short messages", {
  cluster <- local_cluster(no_delay = FALSE)
  set.seed(1)
  a <- low_rank(150, c(4, 2)) + wigner(150) / 10
  problem <- dmd_distribute(cluster, a)
  problem$link$slices <- 20
  expect_eigenpairs(dmd_fit(problem, 2), a)

  # An interrupt leaves an answer unread, here a long one from worker 1 alone.
  parallel:::sendCall(cluster[[1]], numeric, list(1e6))
  expect_eigenpairs(dmd_fit(problem, 2), a)
  expect_triplets(dmd_fit(dmd_distribute(cluster, volcano), 2), volcano)

  # The next connection takes a stopped worker's number, and must not be written to.
  parallel::stopCluster(cluster)
  path <- withr::local_tempfile()
  files <- list(file(path, "ab"), file(path, "ab"))
  expect_error(dmd_fit(problem), "stopped", class = "dirmag_error_worker")
  expect_error(dmd_distribute(cluster, a), "stopped", class = "dirmag_error_worker")
  expect_null(close(problem))
  gc()
  lapply(files, close)
  expect_equal(file.size(path), 0)
})

test_that("a worker that was killed is named, and the other is released", {
  cluster <- local_cluster()
  problem <- dmd_distribute(cluster, volcano)
  gapped <- dmd_distribute(cluster, replace(volcano, 1, NA))
  tools::pskill(parallel::clusterCall(cluster, Sys.getpid)[[2]], tools::SIGTERM)
  for (x in list(problem, problem, gapped)) {
    error <- expect_error(dmd_fit(x, 2), "lost worker 2", class = "dirmag_error_worker")
    expect_equal(error$worker, 2)
  }
  expect_error(dmd_distribute(cluster, volcano), "lost worker 2", class = "dirmag_error_worker")
  expect_null(close(problem))
  expect_triplets(dmd_fit(dmd_distribute(cluster[1], volcano), 2), volcano)
})

test_that("a worker that dies in the middle of a fit is named", {
  cluster <- local_cluster()
  set.seed(2)
  problem <- dmd_distribute(cluster, wigner(300))
  parallel::clusterEvalQ(cluster[1], {
    products <- 0
    trace("worker_multiply_strips", where = asNamespace("dirmag"), print = FALSE, quote(
      if ((products <<- products + 1) == 3) tools::pskill(Sys.getpid(), tools::SIGTERM)
    ))
  })
  error <- expect_error(dmd_fit(problem, 2), "lost worker 1", class = "dirmag_error_worker")
  expect_equal(error$worker, 1)
})

test_that("a worker without the package is named", {
  cluster <- local_cluster()
  hidden <- parallel::clusterEvalQ(cluster[2], {
    .libPaths(character(), include.site = FALSE)
    !nzchar(system.file(package = "dirmag"))
  })
  skip_if_not(hidden[[1]], "dirmag is in R's own library")
  error <- expect_error(dmd_distribute(cluster, volcano), "cannot be loaded on worker 2",
                        class = "dirmag_error_worker")
  expect_equal(error$worker, 2)
  expect_equal(parallel::clusterApply(cluster, 1:2, identity), list(1L, 2L))
})
