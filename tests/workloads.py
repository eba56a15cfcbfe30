"""A job whose length is set by its number of bootstrap draws."""

from bidlens import example_path

LONG_METHOD = "overbidding_bounds"
SEVERAL_SECONDS, ENDLESS = 600, 20_000


def long_job_data():
    return example_path()


def long_job_options(replications):
    return {"covariates": ["log(appraisal)", "log(volume)"], "replications": replications}
