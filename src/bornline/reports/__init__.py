"""Presenting results: the table in the terminal, the plots and the HTML page.

Everything here is made from score records. A score record holds the results of one model, on one seed of one
experiment. Nothing in this package trains or samples a model.
"""
