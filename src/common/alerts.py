"""What the plan, the service and the products of alerts share."""

from datetime import timedelta

from landstream.common.dates import Calendar
from landstream.common.seasons import Period

ALERT_DATE = "alert_date"
MONTHS = 12
"""Twelfths of a map year. Each has at most 31 days, so a bit for each day fits one integer."""
MONTH_DAYS = 366 / MONTHS
INDICES = ("ndvi", "evi", "evi2", "savi", "nbr", "ndmi")
"""The first of these that the scenes have is watched."""


def month_period(month: int, year: int, calendar: Calendar) -> Period:
    """Months count from 0."""
    start, end = calendar.period(year)
    first, last = (start + timedelta(int(each * MONTH_DAYS)) for each in (month, month + 1))
    return first, min(last, end)


def month_step(month: int) -> str:
    return f"alert_days_{month}"
