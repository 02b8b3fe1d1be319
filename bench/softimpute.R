# One timed fit, for bench/peers.py: Rscript softimpute.R FOLDER M N ENTRIES RANK LAMBDA ITERATIONS
# It reads the rows, columns and values from FOLDER/entries, and writes the seconds, the rank and
# the two factors to FOLDER/fit, all as doubles.
suppressMessages(library(softImpute))
given <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(given[-1])
listed <- matrix(readBin(file.path(given[1], "entries"), "double", 3 * numbers[3]), ncol = 3)
known <- new("Incomplete", sparseMatrix(listed[, 1], listed[, 2], x = listed[, 3], dims = numbers[1:2]))

fitted <- function(iterations) {
  set.seed(0)
  suppressWarnings(
    softImpute(known, numbers[4], numbers[5], type = "als", thresh = 0, maxit = iterations)
  )
}
invisible(fitted(1)) # R compiles a function, and finds its methods, on the first call
seconds <- system.time(fit <- fitted(numbers[6]))[["elapsed"]]
left <- t(t(as.matrix(fit$u)) * fit$d)
writeBin(c(seconds, length(fit$d), left, as.matrix(fit$v)), file.path(given[1], "fit"))
