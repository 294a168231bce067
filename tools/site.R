# Builds the website into .build/site, and the README's picture.
library(dirmag)
set.seed(1)
fit <- dmd_fit(dmd_simulate(2000, 20^-c(0, 0.5, 1)),
               control = dmd_control(step = 0.02, width = 4, target = 1e-7))
dir.create("man/figures", showWarnings = FALSE)
png("man/figures/saddles.png", width = 1000, height = 380, res = 110)
plot(fit, c("error", "alignment"))
invisible(dev.off())

options(pkgdown.internet = FALSE)
pkgdown::build_site(install = FALSE, new_process = FALSE, preview = FALSE)
