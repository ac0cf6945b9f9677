"""One module per measurement. Each has `measure(quick) -> list[Row]`."""
