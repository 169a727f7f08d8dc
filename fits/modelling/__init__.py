"""Price modelling: a history of prices, distributions, forecasts, and measures of risk. It opens no file."""
