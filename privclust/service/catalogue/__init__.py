"""The read-only pages of `privclust serve`, its readiness check and its metrics."""
