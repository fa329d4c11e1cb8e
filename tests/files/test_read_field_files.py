from datetime import UTC

import pytest

from damcast.files.read import read_table
from damcast.times import rfc3339


@pytest.mark.parametrize(
    ("file", "name", "count", "time", "value"),
    [
        ("campbell-toa5.dat", "AirPressure_Avg", 60, "2019-05-26T12:00:00Z", 913),
        ("rst-dt2055.csv", "Therm 1", 60, "2016-08-06T10:14:36Z", 11.45),
        ("rst-dt2055.csv", "Therm 1 (2)", 60, "2016-08-06T10:14:36Z", 5572.338379),
        ("hobo.csv", "Temp", 60, "2017-01-13T09:00:00Z", 31.44),
        ("inmet-monthly.csv", "PRECIPITACAO TOTAL, MENSAL (AUT)", 216, "2023-08-31T00:00:00Z", 118.8),
        ("reservoir-fr.csv", "Cote du plan d'eau", 90, "2025-06-04T00:00:00Z", 154.79),
        ("piezometer-newest-first.csv", "PZ-B-03-23 Elevation H₂O", 199, "2024-11-05T13:00:01Z", 774.183085),
        ("usgs-no-header.txt", "column 3", 60, "2015-12-18T00:00:00Z", 12.89),
        ("arch-dam.xlsx", "PZCB2", 693, "2012-12-31T00:00:00Z", 201.74),
    ],
)
def test_a_real_file_needs_no_flags(shared, file, name, count, time, value):
    table = read_table(shared / "data" / "field-files" / file, UTC)
    [(times, values)] = [(times, values) for each, times, values in table.by_instrument() if each == name]
    assert len(times) == count
    assert dict(zip(map(rfc3339, times.tolist()), values, strict=True))[time] == pytest.approx(
        value, abs=1e-6
    )
