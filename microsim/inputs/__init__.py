"""Reading files: tables, demography and studies."""
