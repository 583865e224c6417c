"""Work orders, failures and corrections."""
