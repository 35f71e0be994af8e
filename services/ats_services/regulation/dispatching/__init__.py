"""How the dispatch policy chooses what to do about a closure.

``blockages`` says what is closed and where trains can turn or cross. ``options`` lists what could
be done. For each, ``running`` forecasts the trains and ``riders`` the passengers' time on them.
"""
