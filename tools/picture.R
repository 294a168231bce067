# Draws the README's picture.
library(dirmag)
png("man/figures/overview.png", width = 1300, height = 330, res = 96)
par(mfrow = c(1, 4), cex = 0.8)

plot(dmd_pca(iris[1:4], 2, scale = TRUE), "scores", group = iris$Species,
     main = "Principal components")

filled <- dmd_impute(airquality)
gaps <- is.na(airquality$Ozone)
plot(filled$Temp, filled$Ozone, pch = ifelse(gaps, 19, 1), col = ifelse(gaps, "#D55E00", "grey55"),
     xlab = "Temp", ylab = "Ozone", las = 1)
title("Gaps filled", line = 2.4)
legend("topleft", c("observed", "filled"), pch = c(1, 19), col = c("grey55", "#D55E00"), bty = "n")

set.seed(1)
noise <- matrix(rnorm(1000^2), 1000)
screeplot(dmd_fit(as.matrix(dist(scale(quakes[1:3])))^2 + noise + t(noise)),
          main = "Eigenvalues, and the rank")

set.seed(1)
plot(dmd_fit(dmd_simulate(500, c(1, 0.2, 0.05)),
             control = dmd_control(step = 0.02, width = 4, target = 1e-7)),
     "error", log = "xy", main = "Saddle to saddle")
invisible(dev.off())
