"""The prices that no service states itself, each with its source and date. A user's prices.json takes precedence."""

from bornline.devices.money.costs import Price

_DATE = "2026-12-24"

# By the name of the plan of the user's instance. The prices of the other plans are set by contract.
IBM_PLANS = {
    "open": Price(source='the free Open Plan, by IBM\'s guide "Manage cost"', date=_DATE),
    "pay-as-you-go": Price(
        source="IBM's Pay-As-You-Go list price of $96 a minute, as third parties quote it", date=_DATE, per_second=1.60
    ),
}

BRAKET_TASK_FEE = Price(source="Amazon Braket's fee of $0.30 a task", date=_DATE, per_job=0.30)
