"""A price history arranged by delivery day: the periods of a day, its holidays, and arrays of days by periods."""
