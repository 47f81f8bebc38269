"""The plots of the studies, which are the papers' own experiments.

Each module has a function `panels`, which takes a study's score records and yields its plots with their captions.
"""
