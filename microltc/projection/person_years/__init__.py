"""Lives as rows: a frame of the people of each year, and what users' rules make of it."""
