# Times jomo's imputation in agreement with a mixed model, at its default burn-in and spacing.
# clusters.py calls it: Rscript clusters.R data.csv m
args <- commandArgs(TRUE)
data <- read.csv(args[1], na.strings = "")
suppressMessages({library(lme4); library(jomo)})

impute <- function(m, ...) {
  jomo.lmer(y ~ x * w + (1 + x | school), data, level = c(1, 2, 1, 1), nimp = m, output = 0, ...)
}
set.seed(1)
invisible(capture.output(impute(2, nburn = 2, nbetween = 2)))
seconds <- system.time(capture.output(impute(as.integer(args[2]))))[["elapsed"]]
cat(sprintf('\n{"seconds": %f}\n', seconds))
