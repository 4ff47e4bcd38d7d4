"""Reading tables of reports: layouts, names and roles."""
