test_that("a wrapped PHYLIP matrix is read, whatever its names", {
  x <- matrix(c(0, 0.1, 0.2, 0.1, 0, 0.3, 0.2, 0.3, 0), 3)
  for (names in list(c("A", "B", "C"), c("Squir Monk", "Homo sap", "Pan"), c("11", "12", "15"))) {
    lines <- c("    3", rbind(paste(names, x[, 1], x[, 2]), paste("", x[, 3])))
    expect_identical(read_quietly(lines), structure(x, dimnames = list(names, NULL)))
  }
  expect_refusal(read_from(lines_of("3 / A 0 1 /  2 / B 1 0 /  3")), "format", "cut short", 1)
})

test_that("a GCT file is read without its annotations", {
  x <- matrix(c(1, 4, 2, 5, 3, 6), 2, dimnames = list(c("g1", "g2"), c("a", "b", "c")))
  tabs <- function(text) gsub(" ", "\t", lines_of(text))
  old <- tabs("#1.2 / 2 3 / Name Description a b c / g1 na 1 2 3 / g2 na 4 5 6")
  expect_identical(read_saying("Description", old), x)
  new <- tabs("#1.3 / 2 3 2 1 / id gene chr a b c / day na na 1 5 9 / g1 p 7 1 2 3 / g2 q 7 4 5 6")
  expect_identical(read_saying("Line 4.*gene.*chr", new), x)
  expect_refusal(read_from(old[-5]), "format", "cut short", 2)
})

test_that("a 10x folder gives a sparse matrix with names", {
  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  put <- function(name, lines) writeBin(compressed(as_bytes(lines)), file.path(folder, name))
  put("matrix.mtx.gz", market("coordinate unsigned-integer general", "2 3 2", "1 1 4", "2 3 7"))
  put("features.tsv.gz", c("E1\tTP53\tGene Expression", "E2\tEGFR\tGene Expression"))
  expect_refusal(dmd_read(folder), "file", "barcodes")
  put("barcodes.tsv.gz", c("AA-1", "AC-1"))
  expect_refusal(dmd_read(folder), "format", "2 x 2 names")
  put("barcodes.tsv.gz", c("AA-1", "AC-1", "AG-1"))
  names <- list(c("E1", "E2"), c("AA-1", "AC-1", "AG-1"))
  expect_equal(dmd_read(folder), Matrix::sparseMatrix(1:2, c(1, 3), x = c(4, 7), dimnames = names))
})

test_that("a workbook gives its first sheet, or the one asked for", {
  skip_if_not_installed("readxl")
  cars <- `rownames<-`(as.matrix(datasets::mtcars), NULL)
  for (name in c("datasets.xlsx", "datasets.xls")) {
    path <- readxl::readxl_example(name)
    sheets <- readxl::excel_sheets(path)
    read <- function(...) suppressMessages(dmd_read(path, ...))
    expect_identical(read(), read(sheet = sheets[1]))
    expect_equal(read(sheet = "mtcars"), cars)
    expect_equal(read(sheet = match("mtcars", sheets)), cars)
    expect_refusal(read(sheet = "none"), "argument", "mtcars")
  }
  # Titles, notes, dates and flags, in a file without its extension.
  path <- readxl::readxl_example("deaths.xlsx")
  x <- read_saying("Date of birth", readBin(path, "raw", file.size(path)))
  expect_identical(x["David Bowie", ], c(Age = 69, "Has kids" = 1))
  expect_refusal(read_from("1,2", sheet = 1), "argument", "not a workbook")
})

test_that("tables from GEO, featureCounts, DataBank and word2vec lose only their annotations", {
  x <- matrix(c(1.5, NA, 2, 5, 3, 6, 7, 8), 2, dimnames = list(c("g1", "g2"), letters[1:4]))
  forms <- list(
    "Line 2" = c("!Series_title x / !Sample_taxid 96 96 96 96 / !series_matrix_table_begin",
                 "ID_REF a b c d / g1 1.5 2 3 7 / g2 null 5 6 8 / !series_matrix_table_end"),
    "Start" = c("Geneid Chr Start End Strand Length a b c d / g1 c1;c1 1;5 2;9 +;+ 7 1.5 2 3 7",
                "g2 c1 10 20 - 11 NA 5 6 8"),
    "Series" = "Series Country a b c d / GDP g1 1.5 2 3 7 / GDP g2 .. 5 6 8",
    "Line 1" = "2 4 / word a b c d / g1 1.5 2 3 7 / g2 NA 5 6 8"
  )
  for (said in names(forms)) {
    lines <- gsub(" ", "\t", unlist(lapply(forms[[said]], lines_of)))
    expect_identical(read_saying(said, lines), x)
  }
})
