"""One file for each forecasting method."""
