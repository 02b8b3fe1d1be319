# Estimate each draw's treatment effect by fect's interactive fixed effects, with 0 to 5 factors
# chosen by its own cross-validation. Usage: Rscript fect.R PANELS.csv ESTIMATES.txt
paths <- commandArgs(trailingOnly = TRUE)
panels <- read.csv(paths[1])
estimates <- sapply(split(panels, panels$draw), function(panel) {
  fect::fect(outcome ~ treated, data = panel, index = c("unit", "period"), method = "ife",
             force = "two-way", CV = TRUE, r = c(0, 5), se = FALSE, parallel = FALSE,
             min.T0 = 3, seed = 1)$att.avg
})
write(estimates, paths[2], ncolumns = 1)
