library(testthat)
library(dirmag)

test_check("dirmag")
