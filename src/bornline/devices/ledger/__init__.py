"""The ledger: the files that record each request, its jobs, their cost and their raw shots."""
