# Files of other programs, as R and haven write them, for tests/io. In this folder: Rscript foreign.R
library(haven)
dir.create("foreign", showWarnings = FALSE)
to <- function(name) file.path("foreign", name)
regions <- c(North = 1, South = 2, "Île-de-France" = 3)

common <- data.frame(id = 1:8)
common$region <- labelled(c(1, 2, 3, 1, NA, 2, 3, 1), regions, label = "Région")
common$female <- labelled(c(0, 1, 1, 0, 1, NA, 0, 1), c(No = 0, Yes = 1))
common$age <- labelled(c(23, 41, 90, 35, 58, 67, NA, 30), c("90 or older" = 90), label = "Age in years")
common$town <- c("Köln", "Oslo", "", "Oslo", "Köln", "Oslo", "Köln", "Oslo")
common$born <- as.Date(c("1984-03-25", "1959-12-31", NA, "2001-02-03", "1970-01-01", "1999-09-09", "1966-06-06", "1980-01-15"))
common$seen <- as.POSIXct("2024-05-06 07:08:09", tz = "UTC") + 3600 * c(0:6, NA)
wages <- c(10.5, NA, 12.25, NA, 30, NA, 8, NA)

tagged <- common
tagged$wage <- labelled(
  replace(wages, c(2, 4, 6), tagged_na("a", "b", "a")), c("Not employed" = tagged_na("a"), Refused = tagged_na("b")),
  label = "Hourly wage"
)
tagged$children <- c(0L, 2L, NA, 1L, 3L, 0L, 1L, 2L)
write_dta(tagged, to("tagged.dta"))
write_dta(tagged[c("id", "wage", "children")], to("old.dta"), version = 12)
saveRDS(tagged, to("tagged.rds"))

declared <- common
declared$wage <- labelled_spss(
  replace(wages, c(2, 4, 6), c(-8, 999, -8)), c("Not employed" = -8, Refused = 999), na_values = 999,
  na_range = c(-9, -1), label = "Hourly wage"
)
declared$party <- labelled_spss(c("L", "R", "X", "L", "R", "X", "L", "R"), c(Left = "L", Right = "R"), na_values = "X")
declared$grade <- ordered(c("low", "mid", "high", "low", NA, "high", "mid", "low"), c("low", "mid", "high"))
write_sav(declared, to("declared.sav"))
write_sav(declared, to("declared.zsav"), compress = "zsav")
saveRDS(declared, to("declared.rds"), compress = "xz")

sas <- zap_labels(common)
sas$wage <- structure(replace(wages, c(2, 4, 6), tagged_na("A", "B", "A")), label = "Hourly wage")
write_sas(sas, to("tagged.sas7bdat"))
write_xpt(sas, to("tagged.xpt"))

people <- data.frame(
  n = c(1L, NA, 3L), x = c(0.5, NaN, NA), ok = c(TRUE, NA, FALSE), word = c("é", NA, ""),
  kind = factor(c("b", NA, "a"), c("b", "a", "unused")), at = as.POSIXct("2024-07-01 12:00", tz = "Europe/Paris") + c(0, 1.5, NA),
  row.names = c("first", "second", "third")
)
people$scaled <- scale(c(1, 2, 3))
people$nested <- list(1, 2:3, "a")
helper <- function(x) x + 1
other <- data.frame(z = 1:2)
save(people, helper, file = to("one.RData"))
save(people, other, file = to("two.RData"), version = 2)
saveRDS(1:3, to("vector.rds"))
write.table(data.frame(a = c(1.5, NA), b = c("x y", "z"), row.names = c("r1", "r2")), to("table.txt"))
