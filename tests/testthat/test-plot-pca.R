flowers <- dmd_pca(iris[1:4], 3, scale = TRUE)

test_that("a scree plot whose first value dwarfs the noise has a logarithmic axis", {
  panel_of <- function(...) scree_panel(c(...), 2, c(1, 0.9, 0.8), "Variance", NULL, NULL, "o")
  expect_identical(c(panel_of(50, 2, 0.5)$log, panel_of(20, 2, 0.5)$log), c("y", ""))
})

test_that("scores, loadings and biplots are labelled with shares of the whole", {
  expect_drawn(plot(flowers, "scores", group = iris$Species), "setosa", "PC1 \\(73.0%\\)")
  expect_drawn(plot(flowers, group = iris$Sepal.Width, choices = 2:3),
               "2.0 to 2.7", "PC3 \\(3.7%\\)")
  expect_drawn(plot(flowers, "loadings"), names(iris)[1:4])
  expect_drawn(biplot(flowers, col = iris$Species), names(iris)[1:4])
  expect_drawn(biplot(flowers, scale = 0), "PC1", "Petal.Width", "150")
  expect_drawn(plot(dmd_pca(mtcars, 1), "scores"), "Observation")
  expect_error(biplot(dmd_pca(mtcars, 1)), "larger `rank`", class = "dirmag_error_argument")
  expect_error(plot(flowers, group = 1:3), "150", class = "dirmag_error_argument")
})

test_that("a biplot can be drawn when only one component stands above the noise", {
  pca <- dmd_pca(USArrests, scale = TRUE)
  expect_drawn(biplot(pca), "PC2 \\(24.7%, not kept\\)", "Murder", "Florida")
  expect_equal(abs(pca_panel(pca, "scores", NULL, NULL)$curves[[1]]$y),
               abs(unname(prcomp(USArrests, scale. = TRUE)$x[, 2])))
})

test_that("a large biplot names only a few variables, and labels never overlap", {
  set.seed(1)
  x <- outer(rnorm(1200), rnorm(300)) + outer(rnorm(1200), rnorm(300)) + rnorm(1200 * 300)
  colnames(x) <- paste0("v", sample(300))
  named <- unique(grep("^v", drawn_text(biplot(dmd_pca(x, 2))), value = TRUE))
  expect_true(length(named) %in% 9:12)

  placed <- place_labels(runif(80, 1, 3), runif(80, 1, 3), rep(0.6, 80), 0.15, c(4, 4), rep(0, 80))
  expect_gt(sum(!is.na(placed$x)), 15)
  expect_false(any(dist(placed$x) < 0.6 & dist(placed$y) < 0.15, na.rm = TRUE))
})

test_that("autoplot() draws each of them", {
  skip_if_not_installed("ggplot2")
  expect_setequal(ggplot2::autoplot(flowers)$data$x, flowers$x[, 1])
  expect_drawn(print(ggplot2::autoplot(flowers, "biplot", group = iris$Species)),
               "virginica", "Sepal.Width")
  expect_drawn(print(ggplot2::autoplot(flowers, "scree", type = "barplot")), "Noise level")
  expect_drawn(print(ggplot2::autoplot(flowers, "loadings")), "Petal.Length")
})
