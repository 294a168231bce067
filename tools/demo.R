# `make demo`: the README's example.
library(dirmag)

cat("Squared distances among 1,000 earthquakes, in three dimensions, have rank 3 + 2.\n\n")
distances <- as.matrix(dist(scale(quakes[, c("lat", "long", "depth")])))^2
print(summary(dmd_fit(distances)))

cat("\nThe same matrix with nine entries in ten hidden.\n\n")
set.seed(1)
hidden <- matrix(runif(length(distances)) < 0.9, nrow(distances))
hidden[lower.tri(hidden)] <- t(hidden)[lower.tri(hidden)]
fit <- dmd_fit(replace(distances, hidden, NA))
print(fit)
cat("Largest error in a hidden entry:", signif(max(abs(fitted(fit) - distances)[hidden]), 2), "\n")
