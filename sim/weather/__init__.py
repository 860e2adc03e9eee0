"""What is forecast, and what then happens."""
