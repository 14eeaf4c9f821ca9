# What haven reads from our exports, and what mice pools from them. exports.py runs this.
suppressMessages(library(mice))
formula <- commandArgs(TRUE)[1]
options(contrasts = c("contr.treatment", "contr.treatment"))
pooled <- function(imp) {
  fits <- pool(as.mira(lapply(seq_len(imp$m), function(i) lm(as.formula(formula), complete(imp, i)))))
  tests <- summary(fits)
  data.frame(
    term = tests$term, estimate = tests$estimate, std_error = tests$std.error, df = tests$df, p_value = tests$p.value,
    fmi = fits$pooled$fmi
  )
}
result <- list(pooled = list(), haven = list(), text = list())

for (suffix in c("rds", "csv", "tsv", "xlsx")) {
  source(sprintf("load_%s.txt", suffix), encoding = "UTF-8")
  result$pooled[[suffix]] <- pooled(imp)
  result$text[[suffix]] <- list(
    g = levels(long$g), grade = levels(long$grade), note = as.character(long$note[1:4]), day = format(long$day[1])
  )
}
for (suffix in c("dta", "sav")) {
  long <- (if (suffix == "dta") haven::read_dta else haven::read_sav)(paste0("stacked.", suffix))
  result$haven[[suffix]] <- lapply(long, function(x) {
    list(values = if (inherits(x, "Date")) format(x) else as.vector(unclass(x)), label = attr(x, "label", TRUE),
         labels = as.list(attr(x, "labels")))
  })
  long <- as.data.frame(haven::as_factor(long))
  names(long)[1] <- ".imp"
  result$pooled[[suffix]] <- pooled(as.mids(long[names(long) != "mi_id"]))
}
jsonlite::write_json(result, "../exports.json", digits = NA, auto_unbox = TRUE, na = "null", null = "null")
