# Writes gstat's answers for cokriging, indicators, a categorical drift and cross-variograms.
#
#     cd tests/oracles/gstat && Rscript several_variables.R
#
# It uses the samples and the targets of make_answers.R, which also lists the traits of gstat.

suppressPackageStartupMessages(library(gstat))
samples <- read.csv("samples.csv")
targets <- read.csv("targets.csv")
# On a place that has only secondary variables, when they are apart.
targets[2, ] <- samples[80, names(targets)]

names <- c("value", "grade", "elevation")
nugget <- matrix(c(0.1, 0.05, 0.2, 0.05, 0.3, 0.1, 0.2, 0.1, 4), 3)
short <- matrix(c(0.4, 0.3, -0.5, 0.3, 0.9, 0.4, -0.5, 0.4, 20), 3)
long <- matrix(c(0.8, 0.9, 4, 0.9, 1.5, 5, 4, 5, 40), 3)
together <- list(1:90, 1:90, 1:90)
apart <- list(1:40, 21:90, seq(2, 90, 2))

joint <- function(rows, locations = ~x + y, anis = c(35, 1 / 3), means = NULL, right = "1", ...) {
  part <- function(i, j) {
    vgm(long[i, j], "Exp", 300, anis = anis, add.to = vgm(short[i, j], "Sph", 250, nugget[i, j]))
  }
  g <- NULL
  for (i in seq_along(rows)) {
    formula <- as.formula(paste(names[i], "~", right))
    g <- gstat(g, names[i], formula, locations, samples[rows[[i]], ], part(i, i), beta = means[i], ...)
    for (j in seq_len(i - 1)) g <- gstat(g, c(names[j], names[i]), model = part(j, i))
  }
  g
}
nodes <- function(size, counts) {
  offsets <- Map(function(side, count) side * ((1:count - 0.5) / count - 0.5), size, counts)
  expand.grid(setNames(offsets, c("x", "y", "z")[seq_along(size)]))
}
block <- nodes(c(80, 50), c(4, 4))
answers <- list()
keep <- function(name, prediction, variance) {
  answers[[name]] <<- data.frame(
    case = name, prediction = sprintf("%.15g", prediction), variance = sprintf("%.15g", variance)
  )
}
case <- function(name, g, ...) {
  found <- predict(g, targets, debug.level = 0, ...)
  keep(name, found$value.pred, found$value.var)
}

case("together", joint(together))
case("apart", joint(apart))
case("two", joint(apart[1:2]))
case("simple", joint(apart, means = c(2, 3, 40)))
case("block", joint(apart), block = block)
case("nearest", joint(apart, nmax = 8))
case("nearest-block", joint(apart, nmax = 8), block = block)
case("nearest-simple", joint(together, means = c(2, 3, 40), nmax = 8))
case("radius", joint(together, maxdist = 400))
case("trend", joint(apart, right = "x + y"))
case("drift", joint(apart[1:2], right = "elevation"))
tilted <- c(35, 20, 50, 0.6, 0.3)
case("3d", joint(apart, ~x + y + z, tilted))
case("3d-block", joint(apart, ~x + y + z, tilted, nmax = 12), block = nodes(c(80, 50, 30), c(4, 4, 2)))

for (all in c(TRUE, FALSE)) {
  found <- gstat.cv(joint(together), remove.all = all, verbose = FALSE, debug.level = 0)
  keep(if (all) "left-out-places" else "left-out-samples", found$value.pred, found$value.var)
}

spherical <- vgm(1, "Sph", 450, nugget = 0.1)
for (level in c(1.5, 1.7, 2.5)) {
  found <- krige(I(value > level) ~ 1, ~x + y, samples, targets, spherical, nmax = 16, debug.level = 0)
  keep(paste0("above-", level), found$var1.pred, found$var1.var)
}
zone <- function(places) factor(findInterval(places$elevation, c(37, 43)), 0:2)
samples$zone <- zone(samples)
targets$zone <- zone(targets)
found <- krige(value ~ zone, ~x + y, samples, targets, spherical, debug.level = 0)
keep("categorical", found$var1.pred, found$var1.var)

pairs <- function(rows, ...) {
  bins <- variogram(joint(rows), cutoff = 500, width = 100, ...)
  bins[bins$id == "value.grade", ]
}
bins <- pairs(together[1:2])
keep("cross-variogram", bins$gamma, bins$dist)
bins <- pairs(list(1:40, 41:90), pseudo = 1)
keep("pseudo-cross-variogram", bins$gamma, bins$dist)

write.csv(do.call(rbind, answers), "several_variables.csv", row.names = FALSE, quote = FALSE)
