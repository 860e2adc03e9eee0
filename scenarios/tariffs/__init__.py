"""What the grid charges: the billing calendar, the rates, and Utility Rate Database files."""
