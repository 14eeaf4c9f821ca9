# Writes the two example tables. From the repository's root: Rscript tests/reference/export_datasets.R
exact <- function(x) {
  if (!is.double(x)) return(as.character(x))
  short <- sprintf("%.15g", x)
  ifelse(is.na(x), NA, ifelse(suppressWarnings(as.numeric(short)) == x, short, sprintf("%.17g", x)))
}
for (name in c("freetrade", "africa")) {
  data(list = name, package = "Amelia")
  table <- as.data.frame(lapply(get(name), exact), check.names = FALSE)
  write.csv(table, file.path("mi_analysis", "datasets", paste0(name, ".csv")), row.names = FALSE, na = "", quote = FALSE)
}
