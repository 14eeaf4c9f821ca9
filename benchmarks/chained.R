# Times mice's predictive mean matching. chained.py calls it: Rscript chained.R data.csv m sweeps
args <- commandArgs(TRUE)
data <- read.csv(args[1], stringsAsFactors = TRUE, na.strings = "")
suppressMessages(library(mice))

set.seed(1)
invisible(mice(airquality, m = 1, printFlag = FALSE))
seconds <- system.time(
  complete(mice(data, m = as.integer(args[2]), maxit = as.integer(args[3]), method = "pmm", printFlag = FALSE), "all")
)[["elapsed"]]
cat(sprintf('\n{"seconds": %f}\n', seconds))
