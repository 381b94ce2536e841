# One job by R, in a process of its own. Prints seconds, megabytes, then the answer.
arguments <- commandArgs(TRUE)
job <- arguments[1]
d <- read.csv(arguments[2])
suppressMessages(library(switch(job, pohar = , esteve = "relsurv", finegray = "cmprsk", markov = "msm", impute = "mice", match = "MatchIt", validate = "rms", score = "riskRegression", "survival"), character.only = TRUE))
library(survival)
formula <- reformulate(paste0("x", 0:9), "Surv(days, death)")
if ("date" %in% names(d)) d <- transform(d, date = as.Date(date), age_days = age * 365.241)

run <- switch(job,
  cox = function() { fit <- coxph(formula, d); c(coef(fit), sqrt(diag(vcov(fit)))) },
  frailty = function() coxph(update(formula, ~ . + frailty(centre)), d),
  weibull = function() coef(survreg(formula, d))[-1],
  km = function() summary(survfit(Surv(days, death) ~ x5, d), times = c(1000, 3000))$surv,
  pohar = function() {
    times <- c(365, 1826, 3652)
    summary(rs.surv(Surv(days, death) ~ 1, d, slopop, rmap = list(age = age_days, year = date), add.times = times), times = times)$surv
  },
  esteve = function() {
    d$years_old <- d$age
    d$male <- as.integer(d$sex == "male")
    fit <- rsadd(Surv(days, death) ~ years_old + male + stage, d, slopop, int = c(0, 0.5, 1, 2, 3, 5), rmap = list(age = age_days, year = date))
    c(fit$coefficients[1:5], sqrt(diag(fit$var))[1:5])
  },
  finegray = function() { fit <- crr(d$days, d$cause, cbind(d$age, d$sex == "male", d$dgf)); c(fit$coef, sqrt(diag(fit$var))) },
  impute = function() {
    place <- seq_len(nrow(d)) - 1
    gapped <- d[c(paste0("x", 0:9), "days", "death")]
    gaps <- c(x0 = 5, x1 = 7, x5 = 9, x6 = 11)
    for (name in names(gaps)) gapped[place %% gaps[[name]] == 0, name] <- NA
    gapped <- transform(gapped, x5 = factor(x5), x6 = factor(x6), hazard = nelsonaalen(gapped, days, death))
    predictors <- make.predictorMatrix(gapped)
    predictors[, "days"] <- 0
    copies <- complete(mice(gapped, m = 20, maxit = 5, predictorMatrix = predictors, printFlag = FALSE, seed = 1), "all")
    pooled <- summary(pool(lapply(copies, function(own) coxph(formula, own, model = TRUE))))
    c(pooled$estimate, pooled$std.error)
  },
  match = function() {
    d$treated <- as.integer(d$x0 + d$x1 / 2 + (d$age - 50) / 10 > 1.5)
    pairs <- matchit(reformulate(paste0("x", 0:9), "treated"), d, link = "linear.logit", m.order = "largest", caliper = 0.2)
    coef(coxph(Surv(days, death) ~ treated, match.data(pairs, data = d), cluster = subclass))
  },
  validate = function() {
    found <- validate(cph(Surv(days, death) ~ age + sex + dgf + year, d, x = TRUE, y = TRUE), B = 200)[, "index.corrected"]
    c(found[["Dxy"]] / 2 + 0.5, found[["Slope"]])
  },
  score = function() {
    found <- Score(list(1 - 0.7^exp(0.3 * d$x0 + 0.2 * d$x1)), Surv(days, death) ~ 1, d, times = 1826, null.model = FALSE)
    c(found$AUC$score$AUC, found$Brier$score$Brier, found$Brier$score$se)
  },
  markov = function() {
    guess <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), 0)
    -msm(state ~ years, PTNUM, data = d, qmatrix = guess, deathexact = 4)$minus2loglik / 2
  })

times <- c()
while (length(times) < 2 || sum(times) < (if (length(times) < 8) 5 else 1)) times <- c(times, system.time(answer <- run())[["elapsed"]])
# By default R stops its search for the variance far from the maximum. That is timed, and this is compared.
if (job == "frailty") {
  at <- function(variance) coxph(update(formula, bquote(~ . + frailty(centre, theta = .(variance)))), d)
  best <- optimize(function(own) at(own)$history[[1]]$c.loglik, c(0.05, 1), maximum = TRUE)$maximum
  fit <- at(best)
  answer <- c(coef(fit)[1:10], sqrt(diag(fit$var))[1:10], best)
}
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
cat("\n", min(times[-1]), peak, format(answer, digits = 12), "\n")
