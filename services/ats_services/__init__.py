"""What runs: regulation, the line service, the embedded broker, analysis and the command line."""
