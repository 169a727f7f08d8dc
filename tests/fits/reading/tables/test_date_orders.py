import pandas as pd
import pytest

from fits.errors import InputError
from fits.reading import read_table, read_times


def test_one_column_settles_the_order_of_another():
    table = read_table(pd.DataFrame({"start": ["03/04/2024 08:00"], "end": ["13/04/2024 08:00"]}))
    start, end = read_times(table, ["start", "end"])
    assert (start[0], end[0]) == (pd.Timestamp("2024-04-03 08:00"), pd.Timestamp("2024-04-13 08:00"))


def test_dates_that_fit_both_ways_are_refused():
    table = read_table(pd.DataFrame({"start": ["03/04/2024 08:00"], "end": ["05/04/2024 08:00"]}))
    with pytest.raises(InputError, match="no other row settles it"):
        read_times(table, ["start", "end"])


@pytest.mark.parametrize("later", ["05/04/2024 08:00", "03/06/2024 08:00"])
def test_for_spacing_alone_the_days_stay_close(later):
    table = read_table(pd.DataFrame({"time": ["03/04/2024 08:00", later]}))
    (times,) = read_times(table, ["time"], spacing_only=True)
    assert times[1] - times[0] == pd.Timedelta(days=2)
