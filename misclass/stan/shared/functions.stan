  // How a normal posterior's SD, and by its square the mean, would follow the prior's scale.
  vector scale_response(vector follows_scale, real guess, real scale) {
    return inv_sqrt(1 + follows_scale * (square(guess / scale) - 1));
  }

  vector follow_scale(vector beta, vector mode, vector response) {
    return response .* (beta - mode + response .* mode);
  }

  // A Newton step of the intercept toward a given mean risk, whose logit is nearly linear in it.
  real shift_to_prevalence(vector eta, vector people_share, real prevalence) {
    vector[rows(eta)] risk = inv_logit(eta);
    real mean_risk = dot_product(people_share, risk);
    real slope = (mean_risk - dot_product(people_share, square(risk)))
                 / (mean_risk * (1 - mean_risk));
    return (logit(prevalence) - logit(mean_risk)) / slope;
  }

  // Where shift_to_prevalence starts safely. One shift gives the cases their overall odds on
  // average, and errs low; the other does so for the non-cases, and errs high. That of the rarer
  // status is the nearer.
  real shift_to_odds(vector eta, vector people_share, real prevalence) {
    return logit(prevalence) - (1 - prevalence) * log_sum_exp(log(people_share) + eta)
           + prevalence * log_sum_exp(log(people_share) - eta);
  }
