"""From a study to trials, and from trials to a front and a recommendation."""
