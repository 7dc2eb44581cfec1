"""Alerts: one for each episode of exceedance, silence or a fault."""
