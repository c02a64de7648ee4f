"""What the river will do: rules, training and forecasts."""
