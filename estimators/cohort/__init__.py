"""Age, period and cohort."""
