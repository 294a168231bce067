mutate_bytes <- function(bytes) {
  pieces <- c(
    lapply(c(strsplit("0159-+.,;e\"#% \t\n\r|x", "")[[1]], "NA", "1e999", "99999999999", "Total",
             "\u2212", "\u00a0", ",,,\n"), charToRaw),
    as.list(as.raw(c(0, 0xe9, 0xff)))
  )
  at <- sample(length(bytes), 1)
  span <- at:min(at + sample(0:20, 1), length(bytes))
  switch(
    sample(6, 1),
    bytes[-at], bytes[-span], bytes[seq_len(at)], append(bytes, bytes[span], at),
    append(bytes, sample(pieces, 1)[[1]], at), append(bytes[-at], sample(pieces, 1)[[1]], at - 1)
  )
}

test_that("a damaged file gives a result or a classed error, and nothing else", {
  set.seed(as.integer(Sys.getenv("DIRMAG_SEED", "1")))
  samples <- lapply(list(
    market("coordinate real symmetric", "% note", "3 3 3", "1 1 1.5", "3 1 -2e1", "3 2 4"),
    market("coordinate pattern general", "2 3 2", "1 3", "2 1"),
    market("array integer skew-symmetric", "3 3", 1:3),
    c("Title", table_lines(towns())), table_lines(towns(), ";", "id", dec = ","),
    table_lines(towns(), " ", NULL, upper.tri(towns()), pad = FALSE),
    table_lines(unname(towns()), "\t"), table_lines(unname(towns()), keep = lower.tri(towns())),
    c(",0,1", "0,1,2", "1,2,1"), c("from,to,value,weight", "a,b,1.5,1", "b,c,2,1", "c,a,3,2"),
    c("1 1 0.5", "1 2 1", "2 1 1", "3 2 4")
  ), as_bytes)
  samples <- c(samples, list(
    compressed(samples[[1]]), iconv(samples[4], "UTF-8", "UTF-16", toRaw = TRUE)[[1]]
  ))
  settings <- list(
    format = "list", format = "table", symmetric = TRUE, symmetric = FALSE, header = TRUE,
    header = FALSE, row_names = TRUE, row_names = FALSE, diagonal = FALSE, columns = 3:1,
    columns = 2, skip = 1, sep = ",", sep = " ", dec = ",", na = 1, encoding = "latin1"
  )
  outcomes <- replicate(as.integer(Sys.getenv("DIRMAG_DRAWS", "400")), {
    bytes <- sample(samples, 1)[[1]]
    for (k in seq_len(sample(3, 1))) if (length(bytes) > 0) bytes <- mutate_bytes(bytes)
    chosen <- sample(settings, sample(0:2, 1, prob = c(4, 1, 1)))
    read_outcome(bytes, chosen[!duplicated(names(chosen))])
  })
  expect_identical(sort(unique(outcomes)), c("read", "refused"))
})
