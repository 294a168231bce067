# What R takes for a number and people do not: hexadecimal, and an exponent without digits.
lax_number <- "(?<=[0-9.])(?:[xX]|[eEdD][-+]?+(?![0-9]))"

complex_number <- "^\\(?-?[\\d.]+(e[-+]?\\d+)?[-+][\\d.]+(e[-+]?\\d+)?[ij]\\)?$"

#' Numbers as programs write them; `NA` for all other text
#' @param text A character vector.
#' @noRd
plain_numbers <- function(text) {
  ascii <- !grepl(paste0("[^ -~\t]|", lax_number), text, perl = TRUE, useBytes = TRUE)
  value <- rep(NA_real_, length(text))
  value[ascii] <- suppressWarnings(as.numeric(text[ascii]))
  fortran <- which(is.na(value))
  fortran <- fortran[matches(text[fortran], "^[-+]?\\d*[.]\\d+d[-+]?\\d+$")]
  replace(value, fortran, as.numeric(chartr("dD", "ee", text[fortran])))
}

# Typeset signs and full-width digits in ASCII, and no spaces or apostrophes between thousands.
tidy_numbers <- function(text) {
  wide <- grepl("[^ -~]", text, perl = TRUE, useBytes = TRUE)
  text[wide] <- chartr(
    intToUtf8(c(0xff10:0xff19, 0xff0e, 0xff0b, 0x2019, 0x2212, 0x2010:0x2014, 0xff0d)),
    "0123456789.+'~~~~~~~", text[wide]
  )
  text[wide] <- gsub("~", "-", text[wide], fixed = TRUE)
  grouped <- matches(text, "^[-+]?\\d{1,3}([\\h']\\d{3})+([.,]\\d*)?$")
  text[grouped] <- gsub("[\\h']", "", text[grouped], perl = TRUE)
  text
}

#' Whether text is a number when `dec` is the decimal mark and the other mark groups thousands
#' @noRd
fits_mark <- function(text, dec) {
  whole <- paste0("(\\d+|[1-9]\\d{0,2}([", other_mark(dec), "]\\d{3})+)")
  matches(text, sprintf("^[-+]?(%s([%s]\\d*)?|[%s]\\d+)(e[-+]?\\d+)?$", whole, dec, dec))
}

other_mark <- function(dec) if (dec == ".") "," else "."

with_mark <- function(text, dec) {
  plain_numbers(chartr(",", ".", gsub(other_mark(dec), "", text, fixed = TRUE)))
}

is_numeral <- function(text) {
  text <- tidy_numbers(text)
  fits_mark(text, ".") | fits_mark(text, ",")
}

# What a cell can hold. A gap is marked, as by NA; an empty cell may be mere padding.
cell_empty <- 0L
cell_gap <- 1L
cell_number <- 2L
cell_text <- 3L

#' The kind and the value of cells
#'
#' A value is provisional until `cell_values()` has settled the decimal mark.
#'
#' @param text A character vector, trimmed and unquoted.
#' @param na The user's further marks for gaps.
#' @noRd
classify_cells <- function(text, na) {
  value <- plain_numbers(text)
  kind <- rep(cell_number, length(text))
  rest <- which(is.na(value))
  tidy <- tidy_numbers(text[rest])
  number <- ifelse(fits_mark(tidy, ","), with_mark(tidy, ","), NA_real_)
  pointed <- fits_mark(tidy, ".")
  number[pointed] <- with_mark(tidy[pointed], ".")
  value[rest] <- number
  kind[is.na(value)] <- cell_text
  kind[rest[matches(tidy, "^(#?n/?a|<na>|[-+]?nan|null|none|[.?]|-+)$")]] <- cell_gap
  kind[!nzchar(text)] <- cell_empty
  if (length(na) > 0) {
    marks <- as.character(na)
    marked <- text %in% marks | (!is.na(value) & value %in% plain_numbers(marks))
    kind[marked & nzchar(text)] <- cell_gap
  }
  value[kind != cell_number] <- NA
  list(kind = kind, value = value)
}

#' The numbers in some columns of a sheet, as a matrix with `NA` for gaps
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param columns Positions in the sheet.
#' @noRd
cell_values <- function(sheet, columns, given) {
  part <- subset_sheet(sheet, columns = columns)
  refuse_cell(part, part$kind == cell_text, function(text, row, column) {
    paste0("which is not a number. ", advise_on_text(part, text, row, column))
  })
  refuse_cell(part, is.infinite(part$value), function(text, ...) {
    paste0("which is not finite. ", advise_gap(text))
  })
  dashes <- which(part$kind == cell_gap)
  dashes <- dashes[matches(tidy_numbers(part$text[dashes]), "^-+$")]
  if (!all(part$text[dashes] %in% given$na)) {
    inform("read", "Dashes were read as gaps. If they stand for zeros, write 0.")
  }
  apply_decimal_mark(part, given$dec %||% sheet$dec)
}

advise_gap <- function(text) {
  paste0("Correct it, or make it a gap with ", read_with(paste("na =", excerpt(text))), ".")
}

advise_on_text <- function(sheet, text, row, column) {
  numbers <- sheet$kind == cell_number
  if (matches(text, complex_number)) {
    "Only real matrices can be fitted: save the real part or the modulus instead."
  } else if (sheet$sep == " " && sheet$count[row] > min(sheet$count)) {
    paste0("If it is part of a name, put the name in quotes. ", advise_gap(text))
  } else if (sum(sheet$kind[row, ] == cell_text) > 1 && !any(numbers[row, ]) && any(numbers)) {
    "The whole line has none, like a second header, units or a note. Remove it."
  } else if (sheet$column[column] == 1 && mean(numbers[, column]) < 1) {
    paste0(advise_gap(text), " If the column holds names, give `row_names = TRUE`.")
  } else if (!any(numbers[, column])) {
    "The whole column has none. Name the columns to read in `dmd_read()`'s `columns`."
  } else if (row == 1 && is.null(sheet$names)) {
    paste0(advise_gap(text), " If the line holds names, give `header = TRUE`.")
  } else {
    advise_gap(text)
  }
}

#' Refuse the first of some cells, in reading order
#' @param bad A logical matrix of the sheet's shape.
#' @param explain A function of the cell's text, row and column that ends the message.
#' @noRd
refuse_cell <- function(sheet, bad, explain, kind = "format") {
  if (!any(bad)) return(invisible())
  row <- which(rowSums(bad) > 0)[1]
  column <- which(bad[row, ])[1]
  name <- c(sheet$names[column], "")[1]
  refuse_line(
    sheet$line[row], "has ", excerpt(sheet$text[row, column]), " in column ", sheet$column[column],
    if (nzchar(name)) paste0(" (", excerpt(name), ")"), ", ",
    explain(sheet$text[row, column], row, column), kind = kind
  )
}

# One decimal mark holds for the whole file, so 1,5 anywhere settles what 1,234 means.
apply_decimal_mark <- function(sheet, dec) {
  numbers <- sheet$kind == cell_number & nzchar(sheet$text)
  text <- sheet$text[numbers]
  plain <- !identical(dec, ",") && sheet$sep != ";" &&
    !any(grepl("[^-+.0-9eEdD]|[.]\\d{3}[.]", text, perl = TRUE, useBytes = TRUE))
  if (plain) return(sheet$value)
  text <- tidy_numbers(text)
  fits <- list("." = fits_mark(text, "."), "," = fits_mark(text, ","))
  refuse <- function(bad, why) {
    refuse_cell(sheet, replace(numbers, numbers, bad), kind = "ambiguous", function(...) {
      paste0(why, " Correct it, or use ", read_with("dec = \".\"", "dec = \",\""), ".")
    })
  }
  dec <- dec %||% choose_decimal_mark(text, fits, sheet$sep, refuse)
  refuse(!fits[[dec]], paste0("but the decimal mark of the file is \"", dec, "\"."))
  replace(sheet$value, numbers, with_mark(text, dec))
}

#' The decimal mark that the numbers show
#' @param fits A list of two logical vectors: which cells can be read with each mark.
#' @param refuse A function of the cells at fault and the reason.
#' @noRd
choose_decimal_mark <- function(text, fits, sep, refuse) {
  either <- fits[["."]] & fits[[","]]
  proof <- vapply(fits, function(fit) sum(fit & !either), 1)
  open <- lapply(c("." = ".", "," = ","), function(mark) either & grepl(mark, text, fixed = TRUE))
  doubt <- "where the mark may start decimals or group thousands."
  if (any(proof > 0)) {
    dec <- names(which.max(proof))
    grouped <- open[[other_mark(dec)]]
    # One slip of the finger must not multiply the rest of the file by a thousand.
    if (sum(grouped) > max(proof) && dec == ",") refuse(grouped, doubt)
    return(dec)
  }
  dec <- if (any(open[[","]])) "," else "."
  # Semicolons go with decimal commas, but counts such as 870 beside 1,250 suggest thousands.
  safe <- if (sep == ";") !any(matches(text, "^[-+]?\\d{2,}$")) else dec == "."
  if (!safe || all(vapply(open, any, TRUE))) refuse(open[[dec]], doubt)
  dec
}
