# Writes the samples, the targets and gstat's answers that test_gstat.py reads.
#
#     cd tests/oracles/gstat && Rscript make_answers.R
#
# The files beside it come from gstat 2.1-0 on R 4.2.2. These traits of gstat shape the cases:
#
# - nmax and maxdist go by plain Euclidean distance, whatever the anisotropy. With vdist = TRUE, nmax goes
#   by semivariance instead, which for one strictly rising structure is the order of its ellipsoid.
# - Neighbours are ranked in single precision: distances a part in 1e8 apart tie, and row order decides.
#   So the samples are scattered, not on a lattice.
# - The weights of block nodes are single precision: 3 x 3 or 5 x 5 nodes are off by about 1e-8. So every
#   block has a power of two of nodes, whose weight is exact. Anisotropy keeps double precision.
# - A block given by its size gets Gauss quadrature; given as a data frame, its nodes weigh equally.
# - Terms of the formula are taken at a block's centre; those of degree = are averaged over its nodes.
# - An anisotropic power model gives NA on some layouts of samples, though not on this one. The other
#   solver, set = list(choleski = 0), is no way out: its answers to that case are wrong by thousands.

suppressPackageStartupMessages({
  library(sp)
  library(gstat)
})

# Data ---------------------------------------------------------------------------------------------------

set.seed(2718)

scatter <- function(count, margin) {
  places <- data.frame(
    x = runif(count, -margin, 1000 + margin),
    y = runif(count, -margin, 800 + margin),
    z = runif(count, 0, 300)
  )
  places$elevation <- 40 + 12 * sin(places$x / 170) * cos(places$y / 230) + rnorm(count)
  round(places, 2)
}

samples <- scatter(90, margin = 0)
signal <- with(samples, sin(x / 140) + cos(y / 110 + z / 200) + elevation / 20)
samples$value <- round(signal + rnorm(nrow(samples), sd = 0.3), 3)
samples$grade <- round(exp(samples$value / 2), 3)
samples$error <- round(runif(nrow(samples), 0.02, 0.5), 3)

# Some targets lie outside the samples, and the first lies on one.
targets <- scatter(20, margin = 100)
targets[1, ] <- samples[7, names(targets)]

# Cells so small that adjacent ones share most neighbours, in raster order: north row first.
cells <- expand.grid(x = 300 + 20 * (1:18 - 0.5), y = 450 - 15 * (1:10 - 0.5))

nodes <- function(size, counts) {
  offsets <- Map(function(side, count) side * ((1:count - 0.5) / count - 0.5), size, counts)
  expand.grid(setNames(offsets, c("x", "y", "z")[seq_along(size)]))
}
block <- nodes(c(80, 50), c(4, 4))
block_3d <- nodes(c(80, 50, 30), c(4, 4, 2))

# Models: gstat takes a scale where geokrige takes the practical range, and ratios for the other axes -----

matern_scale <- function(range, smoothness) {
  excess <- function(x) 2 / gamma(smoothness) * (x / 2)^smoothness * besselK(x, smoothness) - exp(-3)
  range / uniroot(excess, c(0.1, 50), tol = 1e-15)$root
}
matern <- function(smoothness) vgm(1, "Mat", matern_scale(450, smoothness), nugget = 0.1, kappa = smoothness)

spherical <- vgm(1, "Sph", 450, nugget = 0.1)
noisy <- vgm(1, "Sph", 450, nugget = 0.1, Err = 0.25)
anisotropic <- vgm(1, "Exp", 700 / 3, nugget = 0.1, anis = c(35, 280 / 700))
nested <- vgm(0.4, "Sph", 250, nugget = 0.1, anis = c(110, 150 / 250))
nested <- vgm(0.8, "Exp", 900 / 3, anis = c(35, 300 / 900), add.to = nested)
power <- vgm(1 / 400^1.4, "Pow", 1.4, nugget = 0.1)

# gstat warns at any third angle that it keeps GSLIB's sense of it, which is the sense wanted here.
suppressWarnings({
  tilted <- vgm(1, "Exp", 800 / 3, nugget = 0.1, anis = c(35, 20, 50, 480 / 800, 240 / 800))
  nested_3d <- vgm(0.5, "Sph", 400, anis = c(240, 360 - 15, 360 - 70, 300 / 400, 120 / 400), add.to = tilted)
})

# Kriging ------------------------------------------------------------------------------------------------

solve_with_gstat <- function(model, formula = value ~ 1, locations = ~ x + y, data = samples, at = targets,
                             block = numeric(0), BLUE = FALSE, ...) {
  system <- gstat(formula = formula, locations = locations, data = data, model = model, ...)
  result <- predict(system, at, block = block, BLUE = BLUE, debug.level = 0)
  data.frame(prediction = result$var1.pred, variance = result$var1.var)
}
solve_3d <- function(model, ...) solve_with_gstat(model, locations = ~ x + y + z, ...)

# maxdist is always a circle, so an elliptic radius needs the plane stretched until the ellipse is one.
stretched <- function(places, azimuth, ratio) {
  turn <- azimuth * pi / 180
  transform(places, x = (x * cos(turn) - y * sin(turn)) / ratio, y = x * sin(turn) + y * cos(turn))
}

# gstat has no exact back-transform (krigeTg's is a Taylor series), so it is put together from gstat's parts.
simple_lognormal <- function(mean, ...) {
  logs <- solve_with_gstat(spherical, log(grade) ~ 1, beta = mean, ...)
  data.frame(prediction = exp(logs$prediction + logs$variance / 2), variance = NA)
}

# The Lagrange term is the variance of the estimated mean times the weight that simple kriging leaves to
# the mean. krigeTg's form of it is 0/0 on a sample.
ordinary_lognormal <- function(...) {
  logs <- solve_with_gstat(spherical, log(grade) ~ 1, ...)
  mean_variance <- solve_with_gstat(spherical, log(grade) ~ 1, BLUE = TRUE, ...)$variance
  weight_sum <- solve_with_gstat(spherical, data = transform(samples, value = 1), beta = 0, ...)$prediction
  lagrange <- mean_variance * (1 - weight_sum)
  data.frame(prediction = exp(logs$prediction + logs$variance / 2 - lagrange), variance = NA)
}

answers <- list(
  "ordinary" = solve_with_gstat(spherical),
  "ordinary-block" = solve_with_gstat(spherical, block = block),
  "nearest" = solve_with_gstat(spherical, nmax = 16),
  "nearest-block" = solve_with_gstat(spherical, nmax = 16, block = block),
  "radius" = solve_with_gstat(spherical, maxdist = 170, nmin = 5),
  "radius-nearest-block" = solve_with_gstat(spherical, maxdist = 170, nmin = 5, nmax = 8, block = block),
  "grid" = solve_with_gstat(spherical, at = cells, nmax = 16),
  "grid-block" = solve_with_gstat(nested, at = cells, nmax = 16, block = nodes(c(20, 15), c(4, 4))),

  "no-nugget" = solve_with_gstat(vgm(1, "Sph", 450)),
  "exponential" = solve_with_gstat(vgm(1, "Exp", 450 / 3, nugget = 0.1)),
  "gaussian" = solve_with_gstat(vgm(1, "Gau", 450 / sqrt(3), nugget = 0.1)),
  "stable" = solve_with_gstat(vgm(1, "Exc", 450 / 3^(1 / 1.4), nugget = 0.1, kappa = 1.4)),
  "matern-rough" = solve_with_gstat(matern(0.3)),
  "matern-smooth" = solve_with_gstat(matern(2.5)),
  "matern-block" = solve_with_gstat(matern(1), nmax = 16, block = block),
  "linear" = solve_with_gstat(vgm(1 / 400, "Lin", 0, nugget = 0.1)),
  "power" = solve_with_gstat(power),
  "power-nearest-block" = solve_with_gstat(power, nmax = 16, block = block),
  "power-anisotropic" = solve_with_gstat(vgm(1 / 400^1.4, "Pow", 1.4, nugget = 0.1, anis = c(35, 200 / 400))),

  "anisotropic" = solve_with_gstat(anisotropic),
  "anisotropic-circle" = solve_with_gstat(anisotropic, nmax = 16),
  # vdist insists on a radius; this one excludes nothing.
  "anisotropic-ellipse" = solve_with_gstat(anisotropic, nmax = 16, vdist = TRUE, maxdist = 1e4),
  "anisotropic-radius" = solve_with_gstat(
    vgm(1, "Exp", 700 / 3, nugget = 0.1),
    data = stretched(samples, 35, 280 / 700), at = stretched(targets, 35, 280 / 700), maxdist = 270, nmin = 5
  ),
  "nested" = solve_with_gstat(nested),
  "nested-block" = solve_with_gstat(nested, block = block),
  "nested-circle" = solve_with_gstat(nested, nmax = 16),

  "3d" = solve_3d(tilted),
  "3d-block" = solve_3d(tilted, block = block_3d),
  "3d-ellipsoid" = solve_3d(tilted, nmax = 16, vdist = TRUE, maxdist = 1e4),
  "3d-nested" = solve_3d(nested_3d),
  "3d-nested-sphere-block" = solve_3d(nested_3d, nmax = 16, block = block_3d),
  "3d-trend-2-block" = solve_3d(tilted, degree = 2, block = block_3d),

  "simple" = solve_with_gstat(spherical, beta = 2.4),
  "simple-nearest-block" = solve_with_gstat(spherical, beta = 2.4, nmax = 16, block = block),
  "trend-1" = solve_with_gstat(spherical, degree = 1),
  "trend-1-nearest" = solve_with_gstat(spherical, degree = 1, nmax = 16),
  "trend-2" = solve_with_gstat(spherical, degree = 2),
  "trend-2-nearest-block" = solve_with_gstat(spherical, degree = 2, nmax = 24, block = block),
  "drift" = solve_with_gstat(spherical, value ~ elevation),
  "drift-nearest-block" = solve_with_gstat(spherical, value ~ elevation, nmax = 16, block = block),
  "drift-and-trend" = solve_with_gstat(spherical, value ~ x + y + elevation),

  "error" = solve_with_gstat(noisy),
  "error-nearest-block" = solve_with_gstat(noisy, nmax = 16, block = block),
  # gstat adds the reciprocal of a weight to the diagonal.
  "errors" = solve_with_gstat(spherical, weights = 1 / samples$error),
  "errors-nearest-block" = solve_with_gstat(spherical, weights = 1 / samples$error, nmax = 16, block = block),

  "lognormal" = ordinary_lognormal(),
  "lognormal-nearest" = ordinary_lognormal(nmax = 16),
  "lognormal-simple" = simple_lognormal(mean = 1.2)
)

# Output -------------------------------------------------------------------------------------------------

# write.csv alone would keep 15 digits.
all_digits <- function(numbers) ifelse(is.na(numbers), "", sprintf("%.17g", numbers))
as_rows <- function(case, answer) data.frame(case, lapply(answer, all_digits))
write_table <- function(table, path) write.csv(table, path, row.names = FALSE, quote = FALSE)

write_table(samples, "samples.csv")
write_table(targets, "targets.csv")
write_table(do.call(rbind, Map(as_rows, names(answers), answers)), "answers.csv")
