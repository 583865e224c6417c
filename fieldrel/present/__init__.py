"""How documents read: each figure and table is defined here once, for the terminal, pages and reports to draw."""
