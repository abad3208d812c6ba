"""Days, periods, the day's plan and its pace."""
