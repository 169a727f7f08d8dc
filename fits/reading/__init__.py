"""Files as operators publish them and as people save them.

A file goes through these steps. Each is a folder, and imports only those before it in this list.

1. `tables`: bytes become a table with named columns. `read_table` and `read_tables` stop here.
2. `recognising`: the operator's layout and the user's options supply what the file leaves unsaid.
3. `timing`: the columns of time give each row a real start and end.
4. `selecting`: the wanted rows and columns, with their periods, become one part. `parts.read_part` leads one table
   through steps 2 to 4.
5. `joining`: the parts of all files become one table, in one zone, with each period once.

Every step asks `cells` what a single value means, however it is spelled. The modules beside the folders are the entry
points: `prices`, `periods`, `drivers`, `forecasts` and `saved_models`.
"""

from fits.reading.periods import read_periods
from fits.reading.prices import read_prices
from fits.reading.tables.date_orders import read_times
from fits.reading.tables.sources import read_table, read_tables
from fits.reading.tables.table import Table

__all__ = ["Table", "read_periods", "read_prices", "read_table", "read_tables", "read_times"]
