"""How documents read: each figure and table is defined here once, for the terminal, pages and reports to draw."""

from fieldrel.present.blocks import Block, Columns, Facts, Grid, Heading, Notes, Table, by_name, notes_by_name
from fieldrel.present.cells import Cell, Content, Link, Value
