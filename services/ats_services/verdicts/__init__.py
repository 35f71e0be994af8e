"""What ``ats verify`` and ``ats soak`` conclude, as text, as JSON and as JUnit XML."""
