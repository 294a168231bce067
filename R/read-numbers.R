complex_number <- "^\\(?-?[\\d.]+(e[-+]?\\d+)?[-+][\\d.]+(e[-+]?\\d+)?[ij]\\)?$"

#' Numbers as programs write them; `NA` for all other text
#' @param text A character vector.
#' @noRd
plain_numbers <- function(text) {
  # R alone takes hexadecimal, and an exponent without digits, for a number.
  odd <- "[^ -~\t]|(?<=[0-9.])(?:[xX]|[eEdD][-+]?+(?![0-9]))"
  text[grepl(odd, text, perl = TRUE, useBytes = TRUE)] <- NA
  value <- suppressWarnings(as.numeric(text))
  fortran <- which(is.na(value))
  fortran <- fortran[matches(text[fortran], "^[-+]?\\d*[.]\\d+d[-+]?\\d+$")]
  replace(value, fortran, as.numeric(chartr("dD", "ee", text[fortran])))
}

# Numbers in ASCII, with a minus for parentheses, and no spaces or apostrophes between thousands.
tidy_numbers <- function(text) {
  wide <- grepl("[^ -~]", text, perl = TRUE, useBytes = TRUE)
  text[wide] <- gsub("~", "-", fixed = TRUE, chartr(
    intToUtf8(c(0xff10:0xff19, 0xff0e, 0xff0b, 0x2019, 0x2212, 0x2010:0x2014, 0xff0d)),
    "0123456789.+'~~~~~~~", text[wide]
  ))
  text <- sub("^\\(([\\d.,][\\d.,' ]*)\\)$", "-\\1", text, perl = TRUE)
  grouped <- matches(text, "^[-+]?\\d{1,3}([\\h']\\d{3})+([.,]\\d*)?$")
  replace(text, grouped, gsub("[\\h']", "", text[grouped], perl = TRUE))
}

# Whether text is a number when `dec` is the decimal mark and the other mark groups thousands.
fits_mark <- function(text, dec) {
  whole <- paste0("(\\d+|[1-9]\\d{0,2}([", other_mark(dec), "]\\d{3})+)")
  matches(text, sprintf("^[-+]?(%s([%s]\\d*)?|[%s]\\d+)([ed][-+]?\\d+)?$", whole, dec, dec))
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

#' The `text`, `kind` and `value` of cells. Values are provisional until the decimal mark is known.
#' @param cells A character vector or matrix, trimmed and unquoted.
#' @param na The user's further marks for gaps.
#' @noRd
classify_cells <- function(cells, na = NULL) {
  text <- unique(c(cells))
  value <- plain_numbers(text)
  rest <- which(is.na(value))
  tidy <- tidy_numbers(text[rest])
  value[rest] <- match(tolower(tidy), c("false", "true")) - 1
  for (dec in c(",", ".")) {
    fits <- fits_mark(tidy, dec)
    value[rest[fits]] <- with_mark(tidy[fits], dec)
  }
  kind <- cell_number + is.na(value)
  kind[rest[matches(tidy, "^(#?n/?a|<na>|[-+]?nan|null|none|[.]+|[?:]|-+)$")]] <- cell_gap
  kind[text %in% na | (!is.na(value) & value %in% plain_numbers(as.character(na)))] <- cell_gap
  kind[!nzchar(text)] <- cell_empty
  value[kind != cell_number] <- NA
  at <- match(cells, text)
  shaped <- function(x) structure(x[at], dim = dim(cells))
  list(text = cells, kind = shaped(kind), value = shaped(value))
}

#' The one decimal mark of a file, so that 1,5 anywhere settles what 1,234 means
#' @param text A character vector of numbers.
#' @param sep A string: the separator.
#' @param dec The mark if it is known, or `NULL`.
#' @return A list of `dec`, and of `doubt`: which numbers could be read with the other mark.
#' @noRd
decimal_mark <- function(text, sep, dec) {
  if (!is.null(dec)) return(list(dec = dec))
  if (sep != ";" && !any(grepl(",|[.]\\d{3}[.]", text, perl = TRUE))) return(list(dec = "."))
  text <- tidy_numbers(text)
  fits <- list("." = fits_mark(text, "."), "," = fits_mark(text, ","))
  either <- fits[["."]] & fits[[","]]
  proof <- vapply(fits, function(fit) sum(fit & !either), 1)
  open <- lapply(c("." = ".", "," = ","), function(mark) either & grepl(mark, text, fixed = TRUE))
  if (any(proof > 0)) {
    dec <- names(which.max(proof))
    # One slip of the finger must not multiply the rest of the file by a thousand.
    return(list(dec = dec, doubt = open[["."]] & dec == "," & sum(open[["."]]) > max(proof)))
  }
  dec <- if (any(open[[","]]) || !any(open[["."]])) "," else "."
  # Semicolons go with decimal commas, but counts such as 870 beside 1,250 suggest thousands.
  safe <- sep == ";" && !any(matches(text, "^[-+]?\\d{2,}$")) && !all(vapply(open, any, TRUE))
  list(dec = dec, doubt = open[[dec]] & !safe)
}

#' The columns of a sheet as a list of numeric vectors, with `NA` for gaps
#' @param sheet A sheet, as `read_sheet()` returns it.
#' @param given A list of `dmd_read()`'s arguments.
#' @noRd
cell_values <- function(sheet, given) {
  worded <- vapply(sheet$cells, is.character, TRUE)
  marks <- c(NaN, stats::na.omit(plain_numbers(as.character(given$na))))
  values <- lapply(sheet$cells, function(x) {
    plain <- is.character(x) || (length(marks) == 1 && !(anyNA(x) && any(is.nan(x))))
    if (plain) x else replace(x, x %in% marks, NA)
  })
  written <- as.character(unlist(values[worded]))
  text <- unique(written)
  cells <- classify_cells(text, given$na)
  refuse <- function(bad, why, kind = "format") refuse_cell(sheet, text[bad], why, kind)
  refuse(cells$kind == cell_text, function(...) {
    paste("which is not a number.", advise_on_text(sheet, ...))
  })
  refuse(is.infinite(cells$value), function(text, ...) {
    paste("which is not finite.", advise_gap(text))
  })
  gaps <- setdiff(c(text[cells$kind == cell_gap], if (anyNA(values, TRUE)) sheet$gap), given$na)
  if (any(matches(tidy_numbers(gaps), "^-+$"))) {
    inform("read", "Dashes were read as gaps. If they stand for zeros, write 0.")
  }
  if (any(startsWith(text, "(") & cells$kind == cell_number)) {
    inform("read", "Numbers in parentheses were read as negative.")
  }
  marked <- which(cells$kind == cell_number & grepl("[.,]", text, perl = TRUE))
  mark <- decimal_mark(text[cells$kind == cell_number], sheet$sep, given$dec %||% sheet$dec)
  if (mark$dec == "." && !any(grepl(",|[.].*[.]", text[marked], perl = TRUE))) marked <- integer()
  doubt <- function(bad, ...) {
    advice <- paste0(..., " Correct it, or use ", read_with("dec = \".\"", "dec = \",\""), ".")
    refuse(bad, function(...) advice, "ambiguous")
  }
  doubt(which(cells$kind == cell_number)[mark$doubt],
        "where the mark may start decimals or group thousands.")
  tidy <- tidy_numbers(text[marked])
  doubt(marked[!fits_mark(tidy, mark$dec)], "but the file's decimal mark is \"", mark$dec, "\".")
  numbers <- replace(cells$value, marked, with_mark(tidy, mark$dec))[match(written, text)]
  rows <- seq_along(sheet$line)
  replace(values, worded, lapply(seq_len(sum(worded)) - 1, function(k) {
    numbers[k * length(rows) + rows]
  }))
}

advise_gap <- function(text) {
  paste0("Correct it, or make it a gap with ", read_with(paste("na =", enumerate(text))), ".")
}

advise_on_text <- function(sheet, text, row, column) {
  kind <- peek(sheet, row)$kind
  if (matches(text, complex_number)) {
    "Only real matrices can be fitted: save the real part or the modulus instead."
  } else if (sheet$sep == " " && sheet$count[row] > min(sheet$count)) {
    paste("If it is part of a name, put the name in quotes.", advise_gap(text))
  } else if (sum(kind == cell_text) > 1 && !any(kind == cell_number)) {
    "The whole line has none, like a second header, units or a note. Remove it."
  } else if (row == 1 && is.null(sheet$names) && !sheet$labels[column]) {
    paste(advise_gap(text), "If the line holds names, give `header = TRUE`.")
  } else if (sheet$column[column] == 1) {
    paste(advise_gap(text), "If the column holds names, give `row_names = TRUE`.")
  } else {
    paste0(advise_gap(text), " To drop the column, give `columns = -", sheet$column[column], "`.")
  }
}

#' Refuse the first cell, in reading order, that holds one of some values
#' @param bad A vector of the values at fault, or none.
#' @param explain A function of the cell's text, row and column that ends the message.
#' @noRd
refuse_cell <- function(sheet, bad, explain, kind = "format") {
  if (length(bad) == 0) return(invisible())
  rows <- vapply(sheet$cells, function(x) if (is.character(x)) which(x %in% bad)[1] else NA, 1L)
  column <- which.min(rows)
  text <- sheet$cells[[column]][rows[column]]
  refuse_line(sheet$line[rows[column]], "has ", excerpt(text), " in column ",
              name_columns(sheet, column), ", ", explain(text, rows[column], column), kind = kind)
}
