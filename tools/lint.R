# lintr on the package, its tests and vignettes, and the scripts beside it.
# lintr knows an S3 method only if its generic is imported or in the same file, so .lintr exempts
# the names of methods for the classes that the package dispatches on.
library(testthat)
invisible(source_test_helpers("tests/testthat", env = globalenv()))
source("bench/matrices.R")
source("bench/timing.R")
lints <- lintr::lint_dir(".", pattern = "[.](R|Rmd)$")
print(lints)
quit(status = length(lints) > 0)
