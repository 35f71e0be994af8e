"""The line service: a simulation with a clock, a journal and a connection to the broker."""
