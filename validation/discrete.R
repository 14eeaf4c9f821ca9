# Replaces each CSV file in a folder by its stacked imputations. discrete.py calls it: Rscript discrete.R amelia|mice folder m
args <- commandArgs(TRUE)
m <- as.integer(args[3])
set.seed(1)
for (path in list.files(args[2], full.names = TRUE)) {
  data <- read.csv(path, stringsAsFactors = TRUE, na.strings = "")
  frames <- if (args[1] == "amelia") {
    Amelia::amelia(data, m = m, noms = c("rare", "party"), ords = "scale", p2s = 0)$imputations
  } else {
    data <- transform(data, rare = factor(rare), scale = ordered(scale))
    mice::complete(mice::mice(data, m = m, printFlag = FALSE), "all")
  }
  write.csv(cbind(.imp = rep(seq_len(m), each = nrow(data)), do.call(rbind, frames)), path, row.names = FALSE)
}
