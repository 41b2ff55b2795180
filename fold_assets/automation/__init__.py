"""Running a store unattended: its inbox, the sensor and the schedule, and Dagster's servers."""
