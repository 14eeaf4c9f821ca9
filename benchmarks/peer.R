# Times one R package on one workload. speed.py calls it: Rscript peer.R amelia|mice data.csv m repeats options.json
args <- commandArgs(TRUE)
data <- read.csv(args[2], stringsAsFactors = TRUE, na.strings = "")
m <- as.integer(args[3])
options <- jsonlite::fromJSON(args[5])
suppressMessages(library(if (args[1] == "mice") "mice" else "Amelia", character.only = TRUE))

run <- function(data) {
  if (args[1] == "amelia") {
    result <- do.call(amelia, c(list(data, m = m, p2s = 0, tolerance = 1e-4, parallel = "no"), options))
    stopifnot(result$code == 1)
    result$imputations
  } else {
    data[options$ords] <- lapply(data[options$ords], as.ordered)
    complete(mice(data, m = m, printFlag = FALSE), "all")
  }
}

set.seed(1)
if (args[1] == "amelia-estimate") {  # For accuracy.py. It is standardised, and sorted by the count of missing cells.
  fit <- amelia(data, m = 1, p2s = 0, tolerance = 1e-4, boot.type = "none")
  cat("\n", jsonlite::toJSON(list(cov = fit$covMatrices[, , 1]), digits = NA), "\n", sep = "")
  quit()
}
invisible(if (args[1] == "amelia") amelia(airquality, m = 1, p2s = 0) else mice(airquality, m = 1, printFlag = FALSE))
seconds <- replicate(as.integer(args[4]), system.time(run(data))[["elapsed"]])
cat("\n", jsonlite::toJSON(list(seconds = median(seconds)), auto_unbox = TRUE), "\n", sep = "")
