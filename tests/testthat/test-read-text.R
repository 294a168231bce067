test_that("encodings and line ends do not change the result", {
  bytes <- as_bytes(table_lines(towns()))
  encode <- function(to, mark = "") {
    iconv(list(c(charToRaw(mark), bytes)), "UTF-8", to, toRaw = TRUE)[[1]]
  }
  for (to in c("UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE")) {
    expect_identical(read_from(encode(to, "\ufeff")), towns())
  }
  for (to in c("UTF-16LE", "UTF-16BE")) expect_identical(read_from(encode(to)), towns())
  expect_message(latin <- read_from(encode("latin1")), "1252", class = "dirmag_message_read")
  expect_identical(latin, towns())
  expect_identical(read_from(encode("CP850"), encoding = "CP850"), towns())
  for (end in c("\r\n", "\r", "\r\r\n", "\n\n")) {
    expect_identical(read_from(as_bytes(table_lines(towns()), end)), towns())
  }
  expect_identical(read_from(bytes[-length(bytes)]), towns())
  expect_identical(read_from(c(bytes, as.raw(0x1a))), towns())
})

test_that("any bytes in a name are read", {
  for (name in list(c(0xf4, 0xb8, 0xbd, 0xb2), c(0xed, 0xa0, 0x80), c(0x81, 0xc3, 0xa9, 0xfe))) {
    x <- read_quietly(c(as.raw(name), as_bytes(c("a,1.5,2", "b,3,4"))))
    expect_identical(unname(x), matrix(c(1.5, 3, 2, 4), 2))
    expect_true(all(validUTF8(rownames(x))))
  }
})

test_that("differences that nobody can see do not change names", {
  lines <- table_lines(towns())
  lines[1] <- ", Bern ,La\u00a0Paz,Zu\u0308rich,\u200bOslo"
  expect_identical(read_from(lines), towns())
})

test_that("names survive an ASCII locale", {
  skip_if_not_installed("withr")
  bytes <- as_bytes(sub("-", "\u2212", table_lines(towns())))
  expect_identical(withr::with_locale(c(LC_CTYPE = "C"), read_from(bytes)), towns())
})

test_that("compressed files are read, and refused when cut short", {
  set.seed(1)
  x <- matrix(round(rnorm(900), 4), 30)
  bytes <- as_bytes(table_lines(x))
  for (open in list(gzfile, bzfile, xzfile)) {
    packed <- compressed(bytes, open)
    expect_equal(read_from(packed), x)
    expect_refusal(read_from(head(packed, -200)), "file", "cut short")
  }
  expect_equal(read_from(c(compressed(bytes[1:99]), compressed(bytes[-(1:99)]))), x)
})

test_that("the limit on memory acts on the uncompressed text", {
  skip_if_not_installed("withr")
  withr::local_options(dirmag.max_bytes = 1e5)
  expect_refusal(read_from(compressed(as_bytes(rep("0,0", 1e4)))), "size", "dirmag.max_bytes")
})

test_that("what is not a text file is called by its name", {
  expect_refusal(dmd_read(tempfile()), "file", "no such file")
  expect_refusal(dmd_read(tempdir()), "file", "folder")
  expect_refusal(read_from(written_by(function(path) saveRDS(diag(2), path))), "file", "readRDS")
  expect_refusal(read_from(as.raw(c(0x50, 0x4b, 3, 4, 0))), "file", "zip")
  expect_refusal(read_from("<!DOCTYPE html>"), "file", "HTML")
  expect_refusal(read_from(c(raw(257), charToRaw("ustar"), raw(250))), "file", "untar")
  expect_refusal(read_from(c(as_bytes("1,2"), as.raw(c(0x33, 0, 0x34)))), "file", "NUL", 2)
  expect_refusal(read_from(as.raw(c(0xff, 0xfe, 0x31, 0, 0x32))), "file", "UTF-16LE", 1)
  for (empty in list(raw(), "", c(" ", "# nothing"))) {
    expect_refusal(read_from(empty), "format", "empty")
  }
})

test_that("arguments are checked", {
  expect_refusal(dmd_read(), "argument", "`path`")
  expect_refusal(dmd_read(c("a", "b")), "argument", "`path`")
  expect_refusal(read_from("1", row.names = TRUE), "argument", "`row_names`")
  bad <- list(
    format = "csv", symmetric = NA, header = 1, row_names = "a", diagonal = 0, columns = c(1, 1),
    skip = -1, sep = "ab", dec = ";", na = list(1), encoding = "no such encoding"
  )
  for (name in names(bad)) {
    expect_refusal(do.call(read_from, c(list("1"), bad[name])), "argument", paste0("`", name, "`"))
  }
})

test_that("gzip members may differ in their flags, and any of them may be cut short", {
  first <- compressed(as_bytes("1.5,2"))
  second <- compressed(as_bytes("3,4"))
  named <- c(second[1:3], as.raw(8), second[5:10], charToRaw("x"), as.raw(0), second[-(1:10)])
  expect_identical(read_from(c(first, named)), rbind(c(1.5, 2), 3:4))
  expect_refusal(read_from(c(first, head(named, -9))), "file", "cut short")
})

test_that("a large file may turn to Windows-1252 far down, or end its lines with CR CR LF", {
  lines <- c("id,a,b,c", paste0("r", 1:6000, ",1.5,20,300"))
  bytes <- c(as_bytes(lines), as.raw(0xe9), as_bytes("t,1,2,3"))
  expect_length(capture_messages(x <- read_from(bytes)), 1)
  expect_identical(x["\u00e9t", ], c(a = 1, b = 2, c = 3))
  expect_identical(read_from(as_bytes(lines, "\r\r\n")), x[1:6000, ])
})

test_that("a size error names the limit that binds, with digits that show the excess", {
  skip_if_not_installed("withr")
  withr::local_options(dirmag.max_bytes = 1e6)
  expect_refusal(check_memory(1.0002e6, "It", ""), "size", "0.0010002 GB, over .* 0.001 GB")
  withr::local_options(dirmag.max_bytes = NULL)
  before <- mem.maxVSize()
  withr::defer(mem.maxVSize(before))
  mem.maxVSize(gc()[2, 4] + 500)
  huge <- market("coordinate real general", "300000000 300000000 1", "1 1 1")
  expect_refusal(read_from(huge), "size", "mem.maxVSize")
})
