# Cokriges or simulates the job that further_peers.py left in the working folder. It writes the seconds taken,
# and then the results. gstat has no threads, so forked processes share the cells or the realisations.

suppressPackageStartupMessages({
  library(sp)
  library(gstat)
})

points_in <- function(name, columns) {
  path <- paste0(name, ".bin")
  numbers <- readBin(path, "double", file.size(path) / 8)
  table <- as.data.frame(matrix(numbers, ncol = length(columns), byrow = TRUE, dimnames = list(NULL, columns)))
  coordinates(table) <- ~ x + y
  table
}

arguments <- commandArgs(trailingOnly = TRUE)
processes <- as.integer(arguments[2])
first <- points_in("first", c("x", "y", "value"))
centres <- points_in("centres", c("x", "y"))

if (arguments[1] == "cokrige") {
  second <- points_in("second", c("x", "y", "value"))
  shares <- parallel::splitIndices(length(centres), processes)
  work <- function(rows) {
    own <- vgm(1, "Sph", 1500, nugget = 0.1)
    system <- gstat(NULL, "a", value ~ 1, first, model = own, nmax = 32)
    system <- gstat(system, "b", value ~ 1, second, model = own, nmax = 32)
    system <- gstat(system, c("a", "b"), model = vgm(0.7, "Sph", 1500, nugget = 0))
    predict(system, centres[rows, ], debug.level = 0)$a.pred
  }
} else {
  shares <- parallel::splitIndices(as.integer(arguments[3]), processes)
  work <- function(numbers) {
    model <- vgm(0.9, "Sph", 1500, nugget = 0.1)
    krige(value ~ 1, first, centres, model, beta = 0, nmax = 32, nsim = length(numbers), debug.level = 0)$sim1
  }
}
seconds <- system.time(answers <- parallel::mclapply(shares, work, mc.cores = processes))[["elapsed"]]
# mclapply returns a process's error instead of raising it.
for (answer in answers) if (!is.numeric(answer)) stop("a process failed: ", answer)
writeBin(c(seconds, unlist(answers)), "result.bin")
