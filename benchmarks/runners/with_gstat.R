# Kriges the job that with_gstat.py left in the working folder, and writes the seconds taken, the
# predictions and the variances. gstat has no threads, so the cells are shared among forked processes.

suppressPackageStartupMessages({
  library(sp)
  library(gstat)
})

read_columns <- function(path, names) {
  numbers <- readBin(path, "double", file.size(path) / 8)
  as.data.frame(matrix(numbers, ncol = length(names), byrow = TRUE, dimnames = list(NULL, names)))
}

job <- type.convert(as.data.frame(read.dcf("settings.dcf")), as.is = TRUE)
samples <- read_columns("samples.bin", c("x", "y", "value"))
coordinates(samples) <- ~ x + y
centres <- read_columns("centres.bin", c("x", "y"))
processes <- if (.Platform$OS.type == "windows") 1 else job$processes
row_sets <- parallel::splitIndices(nrow(centres), processes)
shares <- lapply(row_sets, function(rows) SpatialPoints(centres[rows, ]))

# Given only a size, gstat would place the nodes by Gauss quadrature.
offsets <- job$block_size * ((1:job$nodes - 0.5) / job$nodes - 0.5)
block <- if (job$block_size > 0) expand.grid(x = offsets, y = offsets) else numeric(0)

krige_share <- function(share) {
  model <- vgm(job$partial_sill, job$family, job$range, nugget = job$nugget)
  # Quadtree leaves of 16 samples search a little faster than the default's.
  system <- gstat(
    formula = value ~ 1, data = samples, model = model, nmax = job$neighbours, set = list(split = 16)
  )
  predict(system, share, block = block, debug.level = 0)@data
}
seconds <- system.time(answers <- parallel::mclapply(shares, krige_share, mc.cores = processes))[["elapsed"]]

# mclapply returns a process's error instead of raising it.
for (answer in answers) if (!is.data.frame(answer)) stop("a process failed: ", answer)
answers <- do.call(rbind, answers)
writeBin(c(seconds, answers$var1.pred, answers$var1.var), "result.bin")
