test_that("public Matrix Market files agree with Matrix's reader", {
  files <- c(
    paste0("mtx/", c("1138_bus", "bcspwr10", "bcsstk13", "hangGlider_2", "karate", "zenios")),
    paste0("format/coordinate_", c("pattern_symmetric_row", "symmetric_row")),
    paste0("format/", c("lagraph_comments_cover", "nist_ex1_freeformat"))
  )
  for (path in public_data(paste0(files, ".mtx"))) {
    x <- expect_silent(dmd_read(path))
    reference <- Matrix::readMM(path)
    expect_equal(max(abs(x - reference)), 0)
    expect_identical(methods::is(x, "symmetricMatrix"), methods::is(reference, "symmetricMatrix"))
  }
})

test_that("public examples of the format are read, or refused with their cause", {
  read <- function(name) as.matrix(dmd_read(public_data("format", paste0(name, ".mtx"))))
  expect_equal(read("array_symmetric"), matrix(c(1, 22, 33, 22, 2, 44, 33, 44, 3), 3))
  expect_equal(read("coordinate_skew_symmetric_row"), matrix(c(0, 0, 10, 0, 0, 20, -10, -20, 0), 3))
  expect_equal(read("windows_lineendings_nist_ex1_more_freeformat"), read("nist_ex1_freeformat"))
  expect_refusal(read("coordinate_hermitian_row"), "format", "complex", 1)
  expect_refusal(dmd_read(public_data("edited", "1138_bus_really_a_tar.mtx")), "file", "untar")

  path <- public_data("edited", "nos3_no_banner.mtx")
  expect_refusal(dmd_read(path), "ambiguous", "banner", 1)
  entries <- as.matrix(read.table(path, skip = 1))
  expect_equal(dmd_read(path, symmetric = TRUE)[entries[, 2:1]], entries[, 3])
})

test_that("public tables agree with read.table()", {
  check <- function(name, tidy, ...) {
    path <- public_data("tables", name)
    expected <- tidy(as.matrix(read.table(path, check.names = FALSE, ...)))
    expect_equal(expect_silent(dmd_read(path)), expected)
  }
  check("PlanetLabData_1", unname)
  check("schaefer_200_mean_connectivity_matrix.csv", unname, sep = ",")
  check("azure_region_latency.csv", identity, sep = ",", header = TRUE, row.names = 1)
  check("frameSeries_dm.tsv", identity, sep = "\t", header = TRUE, row.names = 1)
  check("graviton3_core_latency_lower.csv", function(x) unname(pmax(x, t(x), na.rm = TRUE)),
        sep = ",")
})
