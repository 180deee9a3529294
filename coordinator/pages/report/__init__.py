"""The figures of a run, and the HTML, CSS and JavaScript of its report, its live page and the console."""
