"""A file for each topic of a report, with its tables, its sentences and its findings. They only read the steps."""
