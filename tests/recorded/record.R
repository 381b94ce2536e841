# Records R's answers on the simulated cohort.csv:  Rscript tests/recorded/record.R
# Needs Debian's r-cran-survival, r-cran-relsurv, r-cran-popepi, r-cran-cmprsk and r-cran-jsonlite.
suppressMessages({library(survival); library(relsurv); library(cmprsk)})
d <- read.csv("tests/recorded/cohort.csv")
d$date <- as.Date(d$date)
out <- list(versions = sapply(c("survival", "relsurv", "popEpi", "cmprsk"), function(p) format(packageVersion(p))))
summarise <- function(fit) list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), loglik = fit$loglik[2])

fit <- coxph(Surv(entry, days, e) ~ x + sex, d)
out$martingale <- unname(head(residuals(fit), 20))
out$dfbeta <- unname(head(residuals(fit, "dfbeta"), 20))
out$schoenfeld_sums <- unname(colSums(abs(residuals(fit, "scaledsch"))))
out$concordance <- unname(concordance(fit)$concordance)

knots <- quantile(d$age, c(0.05, 0.35, 0.65, 0.95))
out$spline <- summarise(coxph(Surv(days, e) ~ x + splines::ns(age, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]), d))

long <- tmerge(d[, c("id", "x")], d, id = id, death = event(days, e), after = tdc(rejection))
out$intermediate <- summarise(coxph(Surv(tstart, tstop, death) ~ x + after, long))
split <- survSplit(Surv(days, e) ~ x, d, cut = c(500, 1500), episode = "period")
out$periods <- summarise(coxph(Surv(tstart, days, e) ~ x:factor(period), split))

pairs <- combn(0:2, 2, function(p) 1 - pchisq(survdiff(Surv(days, e) ~ arm, d[d$arm %in% p, ])$chisq, 1))
out$holm <- p.adjust(pairs, "holm")

stratified <- coxph(Surv(days, e) ~ x + strata(sex), d)
out$standardised <- sapply(c("female", "male"), function(s)
  mean(summary(survfit(stratified, transform(d, sex = s), se.fit = FALSE), times = 1500)$surv))

gray <- crr(d$days, d$cause, cbind(d$x), failcode = 2, gtol = 1e-12)
steps <- predict(gray, cbind(0.5))
out$fine_gray <- list(se = sqrt(gray$var[1]), incidence = steps[findInterval(c(500, 2000), steps[, 1]), 2])

d$age_days <- d$age * 365.241
test <- rs.diff(Surv(days, e) ~ arm, data = d, ratetable = slopop, rmap = list(age = age_days, year = date))
out$net_test <- as.numeric(test$test.stat)
crude <- cmp.rel(Surv(days, e) ~ 1, data = d, ratetable = slopop, rmap = list(age = age_days, year = date), add.times = c(1000, 2500))
crude <- summary(crude, times = c(1000, 2500), scale = 1)
out$crude <- list(estimate = unname(crude$est), variance = unname(crude$var))

suppressMessages({library(Epi); library(popEpi)})
lexis <- Lexis(entry = list(FUT = 0, AGE = age, CAL = get.yrs(date)), exit = list(FUT = days / 365.25),
               exit.status = e, data = d[, c("age", "date", "days", "e", "sex")], notes = FALSE)
lexis$sex <- as.integer(lexis$sex == "female")
lexis$class <- cut(lexis$age, c(0, 60, 70, Inf), right = FALSE)
hazards <- setNames(as.data.frame(popmort), c("sex", "CAL", "AGE", "haz"))
table <- survtab(Surv(time = FUT, event = lex.Xst) ~ adjust(class), data = lexis, pophaz = hazards, surv.type = "surv.rel",
                 relsurv.method = "pp", breaks = list(FUT = seq(0, 5, 1 / 24)), weights = list(class = c(0.2, 0.3, 0.5)))
out$age_standardised <- c(tail(table$r.pp.as, 1), tail(table$SE.r.pp.as, 1))

jsonlite::write_json(out, "tests/recorded/answers.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)

# Made-up files for the readers' tests.
patients <- data.frame(n = c(1L, NA, 3L), grade = factor(c("low", "\u00e9lev\u00e9", NA), c("low", "\u00e9lev\u00e9")),
                       day = as.Date(c("1998-06-23", NA, "2001-01-01")), dead = c(TRUE, NA, FALSE))
other <- 1:3
saveRDS(patients, "tests/recorded/patients.rds")
save(patients, other, file = "tests/recorded/patients.rda")
rates <- survexp.us[1:3, , c("2000", "2001")]
rates[] <- (1:12) * 1e-5
attr(rates, "summary") <- eval(quote(function(R) nrow(R)), .BaseNamespaceEnv)
saveRDS(rates, "tests/recorded/ratetable.rds")
