"""The public functions and estimators: check, convert, measure, wrap."""
