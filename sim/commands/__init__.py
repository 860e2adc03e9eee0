"""Options, exit statuses and what the terminal shows."""
