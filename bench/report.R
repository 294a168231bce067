# Prints the saved results as Markdown tables, each ratio beside its target.

load_results <- function(pattern) {
  do.call(rbind, lapply(list.files(".build/bench", pattern, full.names = TRUE), readRDS))
}

print_table <- function(title, table) {
  lines <- c(paste(names(table), collapse = " | "),
             paste(rep("---", ncol(table)), collapse = " | "),
             do.call(paste, c(table, sep = " | ")))
  cat("\n### ", title, "\n\n", paste0("| ", lines, " |\n"), sep = "")
}

figure <- function(x, digits = 3) {
  ifelse(is.na(x), "", trimws(formatC(signif(x, digits), digits, format = "fg", big.mark = ",")))
}

percent <- function(x) ifelse(is.na(x), "", sprintf("%.0f%%", 100 * x))

report_races <- function(rows) {
  blas <- rows$blas[1]
  rows$ratio <- rows$peer_seconds / rows$seconds
  rows$target <- c(dense = 1, sparse = 2, small = 1 / 1.2, oblong = 1.5)[rows$group]
  dense <- rows$group == "dense"
  if (any(dense)) {
    mean <- data.frame(
      group = "dense", case = "**Dense, geometric mean**", seconds = NA, peer = "",
      peer_seconds = NA, wrong = "", blas = blas, ratio = exp(mean(log(rows$ratio[dense]))),
      target = if (blas == "reference BLAS") 8 else 2.5
    )
    rows <- rbind(rows[dense, ], mean, rows[!dense, ])
  }
  title <- paste("Under", if (blas == "reference BLAS") "the reference BLAS" else blas)
  print_table(title, data.frame(
    Case = rows$case, `dirmag, ms` = figure(1e3 * rows$seconds), `Fastest right peer` = rows$peer,
    `Its ms` = figure(1e3 * rows$peer_seconds), `Times as fast` = figure(rows$ratio),
    Target = paste0(figure(rows$target, 2), ifelse(rows$ratio >= rows$target, "", " (missed)")),
    `Wrong peers` = rows$wrong, check.names = FALSE
  ))
}

races <- load_results("^(factorization|svd)-.*rds$")
for (blas in unique(races$blas)) report_races(races[races$blas == blas, ])

limits <- load_results("^limits-.*rds$")
if (!is.null(limits)) {
  print_table(
    sprintf("Limits and scale (memory reads at %.0f GB/s)", limits$bandwidth[1] / 1e9),
    data.frame(
      Case = limits$case, Seconds = figure(limits$seconds), `Matrix, MB` = figure(limits$matrix_mb),
      `Peak extra, MB` = figure(limits$extra_mb), `The same in vectors` = round(limits$vectors),
      `2 threads over 1` = figure(limits$thread_gain, 2),
      `Product's share of bandwidth` = percent(limits$of_bandwidth),
      `Time outside products` = percent(limits$outside_products), check.names = FALSE
    )
  )
}
