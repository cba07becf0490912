"""From lines to cells, and from cells to the columns that hold an event's fields."""
