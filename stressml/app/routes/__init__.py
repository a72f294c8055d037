"""What the page asks of the server. Each module has a list `routes`."""
