"""Many analyses together: means, contrasts, effects and prevalence, with their report."""
