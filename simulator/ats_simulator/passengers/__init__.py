"""Passengers, after the maglev study of Cha, Lee and Beak (2011).

Its generator, station and train are a module each here, and its analyser is
``ats_services.analysis.stations``. People are entries in arrays, never objects.
"""
