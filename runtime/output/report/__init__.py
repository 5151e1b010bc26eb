"""The HTML report and its figures, drawn from the IR and the result tables alone."""
