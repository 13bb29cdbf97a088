# Fits and kriges the split that defaults.py left in the working folder, as a careful user of gstat would.
# Writes the predictions, the variances and the model. Then it writes one line for each step that differed
# from the default call.

suppressPackageStartupMessages({
  library(sp)
  library(gstat)
})

read_points <- function(path, names) {
  numbers <- readBin(path, "double", file.size(path) / 8)
  points <- as.data.frame(matrix(numbers, ncol = length(names), byrow = TRUE, dimnames = list(NULL, names)))
  coordinates(points) <- ~ x + y
  points
}
samples <- read_points("samples.bin", c("x", "y", "value"))
targets <- read_points("targets.bin", c("x", "y"))
remarks <- character(0)

# gstat visits every pair, which takes minutes on larger sets.
paired <- samples
if (nrow(samples) > 20000) {
  set.seed(0)
  paired <- samples[sample(nrow(samples), 20000), ]
  remarks <- "took its variogram from 20,000 random samples"
}
empirical <- variogram(value ~ 1, paired)

# fit.variogram does the same when it is given all four families, but it stops if one of them fails.
families <- c("Sph", "Exp", "Gau", "Mat")
fits <- lapply(families, function(family) {
  tryCatch(
    suppressWarnings(fit.variogram(empirical, vgm(family), fit.kappa = family == "Mat")),
    error = function(problem) NULL
  )
})
failed <- sapply(fits, is.null)
remarks <- c(remarks, sprintf("could not fit %s", families[failed]))
fits <- fits[!failed]
fits <- fits[order(vapply(fits, attr, 0, "SSErr"))]

# Returns the result, or NULL if a user would see that the model is broken. A broken model leaves holes in the
# map, or predicts outside the data by more than their whole spread. A smooth model without a nugget can do
# that.
krige_with <- function(model) {
  if (any(model$psill < 0) || any(model$range < 0)) return(NULL)
  neighbours <- if (nrow(samples) <= 1000) Inf else 64
  answer <- tryCatch(
    suppressWarnings(krige(value ~ 1, samples, targets, model, nmax = neighbours, debug.level = 0)@data),
    error = function(problem) NULL
  )
  if (is.null(answer) || anyNA(answer)) return(NULL)
  limits <- range(samples$value) + c(-1, 1) * diff(range(samples$value))
  if (any(answer$var1.pred < limits[1] | answer$var1.pred > limits[2])) NULL else answer
}

models <- c(fits, list(vgm(var(samples$value), "Nug", 0)))
for (rank in seq_along(models)) {
  model <- models[[rank]]
  answer <- krige_with(model)
  if (!is.null(answer)) break
}
if (rank == length(models)) {
  remarks <- c(remarks, "had no usable fit, and took a pure nugget")
} else if (rank > 1) {
  remarks <- c(remarks, "took the next best fit, as the best was invalid or gave missing or wild predictions")
}
if (isTRUE(attr(model, "singular"))) remarks <- c(remarks, "used a fit that it calls singular")

kappa <- ifelse(model$model == "Mat", sprintf(", kappa %g", model$kappa), "")
terms <- sprintf("%s (%.4g, range %.4g%s)", model$model, model$psill, model$range, kappa)
writeLines(c(paste(terms, collapse = " + "), remarks), "model.txt")
writeBin(c(answer$var1.pred, answer$var1.var), "result.bin")
