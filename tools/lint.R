# lintr on the package, its tests and vignettes, and the scripts beside it.
library(testthat)
invisible(source_test_helpers("tests/testthat", env = globalenv()))
source("bench/matrices.R")
source("bench/timing.R")
lints <- lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
print(lints)
quit(status = length(lints) > 0)
