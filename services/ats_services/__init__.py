"""What runs: regulation, the line service, the embedded broker, analysis and the command line.

Only ``regulation.policies`` and ``testing.mock`` are public.
"""
