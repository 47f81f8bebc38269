"""The studies: the papers' own experiments, which the section `experiments.studies` of params.yaml can ask for.

Each study's module has a function `records`, which runs the study and yields one score record for each model or method.
A record's `curves` and `pictures` hold the data for the plots, which the package `reports` draws.
"""
