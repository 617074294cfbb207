"""What an operator watches: gauges, health and logs."""
