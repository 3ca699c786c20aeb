"""Three views of the rules: Mesa agents, a compiled kernel and a cohort twin."""
