# Regressions after mice, for tests/chained/test_models.py. In this folder: Rscript chained.R 500 > chained.json
# With a second argument it adds data sets that come with R, and prints each with its results, for validation/chained.py.
suppressMessages(library(mice))
args <- commandArgs(TRUE)
m <- as.integer(args[1])

case <- function(data, formula, model, sweeps = 10) {
  method <- c(if (model == "linear") "norm" else "pmm", "logreg", "polyreg", "polr")
  imp <- mice(data, m = m, maxit = sweeps, defaultMethod = method, seed = 1, printFlag = FALSE)
  pooled <- pool(lapply(complete(imp, "all"), function(d) lm(as.formula(formula), d)))$pooled
  found <- list(
    formula = formula, model = model, sweeps = sweeps,
    estimate = pooled$estimate, std_error = sqrt(pooled$t), mc_error = sqrt(pooled$b / m)
  )
  if (length(args) == 1) return(found)
  lines <- capture.output(write.csv(data, row.names = FALSE))
  c(found, list(data = lines, ordered = lapply(Filter(is.ordered, data), levels)))
}

data(freetrade, package = "Amelia")
trade <- with(freetrade, data.frame(
  year, tariff, polity, pop = pop / 1e8, gdp = gdp.pc / 1e3, intresmi, fiveop, usheg,
  signed = factor(signed, labels = c("no", "yes"))
))
formula <- "tariff ~ signed + polity + pop + gdp + year + intresmi"
cases <- list(`freetrade, pmm` = case(trade, formula, "pmm"), `freetrade, linear` = case(trade, formula, "linear"))
if (length(args) > 1) {
  air <- setNames(airquality, sub(".", "", names(airquality), fixed = TRUE))
  students <- with(MASS::survey, data.frame(
    sex = Sex, span = Wr.Hnd, pulse = Pulse, clap = Clap, height = Height, units = M.I, age = Age,
    smoke = ordered(Smoke, c("Never", "Occas", "Regul", "Heavy"))
  ))
  cases$airquality <- case(air, "Ozone ~ SolarR + Wind + Temp", "pmm")
  cases$students <- case(students, "pulse ~ sex + units + height + age", "pmm")
}
cat(jsonlite::toJSON(cases, auto_unbox = TRUE, digits = 8), "\n")
