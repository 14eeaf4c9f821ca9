# Simulates a small survey, and has mice complete it five times. In this folder: Rscript completed.R
suppressMessages(library(mice))
set.seed(2)
n <- 150
d <- data.frame(cluster = rep(1:25, each = 6), x = rnorm(n), w = runif(n, 0.5, 2))
d$z <- 0.4 * d$x + rnorm(n)
d$g <- factor(sample(c("a", "b", "c"), n, TRUE))
score <- 0.6 * d$x - 0.4 * d$z + 0.5 * (d$g == "b")
d$y <- 1 + score + rnorm(25, sd = 0.7)[d$cluster] + rnorm(n)
d$b <- rbinom(n, 1, plogis(score))
d$count <- rnbinom(n, size = 2, mu = exp(0.7 + 0.6 * score))
d$grade <- findInterval(score + rlogis(n), c(-1, 0.3, 1.4)) + 1
d$time <- rexp(n, exp(0.7 * score))
d$event <- rbinom(n, 1, 0.8)
numbers <- c("x", "w", "z", "y", "time")
d[numbers] <- round(d[numbers], 5)
for (name in c("y", "z", "g", "b", "count", "grade")) d[runif(n) < plogis(d$x - 1.8), name] <- NA
write.csv(complete(mice(d, m = 5, printFlag = FALSE), "long", include = TRUE), "completed.csv", row.names = FALSE, na = "", quote = FALSE)
