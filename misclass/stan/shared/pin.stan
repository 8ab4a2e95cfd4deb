  // A run of the cut posterior moves eta to its given mean risk.
  if (pinned) {
    if (B + J > 0) {
      // Large wiggles or random intercepts take the mean risk too far for one step.
      eta += shift_to_odds(eta, people_share, prevalence);
      eta += shift_to_prevalence(eta, people_share, prevalence);
      if (prevalence * (1 - prevalence) > 0.03) {
        // Odds stand in for risk only while one status is rare.
        eta += shift_to_prevalence(eta, people_share, prevalence);
      }
    }
    eta += shift_to_prevalence(eta, people_share, prevalence);
  }
