# Writes the samples and gstat's variograms of them. Run in this folder: Rscript gstat_variograms.R
library(gstat)
set.seed(1)
n <- 120
points <- round(data.frame(x = runif(n, 0, 1000), y = runif(n, 0, 700), z = runif(n, 0, 300)), 2)
points$value <- round(sin(points$x / 150) + points$y / 400 + rnorm(n, sd = 0.3), 3)
write.csv(points, "gstat_samples.csv", row.names = FALSE)

case <- function(name, locations, ...) {
  bins <- variogram(value ~ 1, locations, points, ...)
  data.frame(case = name, pairs = bins$np, distance = bins$dist, semivariance = bins$gamma)
}
write.csv(rbind(
  case("equal", ~x + y, cutoff = 500, width = 50),
  case("edges", ~x + y, boundaries = c(0, 30, 100, 250, 600)),
  case("azimuth", ~x + y, cutoff = 500, width = 100, alpha = 35, tol.hor = 22.5),
  case("narrow", ~x + y, cutoff = 500, width = 100, alpha = 120, tol.hor = 10),
  case("3d", ~x + y + z, cutoff = 500, width = 100)
), "gstat_variograms.csv", row.names = FALSE)
