"""The table of points: a line as named values, which Modbus and OPC UA both serve."""
