"""The table of points over OPC UA. It needs the ``opcua`` extra."""
