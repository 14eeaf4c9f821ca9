# Rscript smcfcs.R DATA.csv square|cox M: the seconds that smcfcs takes, with its default iterations and limit.
suppressMessages({
  library(smcfcs)
  library(survival)
})
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])

run <- function(m) {
  if (arguments[2] == "square") {
    squared <- data.frame(y = data$y, x = data$x, square = data$x^2)
    smcfcs(squared, "lm", "y ~ x + square", c("", "norm", "x^2"), m = m)
  } else {
    smcfcs(data[c("y", "died", "x", "z")], "coxph", "Surv(y, died) ~ x + z", c("", "", "norm", ""), m = m)
  }
}
seconds <- function(m) system.time(capture.output(suppressWarnings(run(m))))[["elapsed"]]

set.seed(1)
invisible(seconds(1))
times <- replicate(5, seconds(as.integer(arguments[3])))
cat(sprintf('{"seconds": %f}\n', median(times)))
