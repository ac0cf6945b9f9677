"""Results as people see them: terminal tables, run folders, plots, TensorBoard and the HTML page."""
