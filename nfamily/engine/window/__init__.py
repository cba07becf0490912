"""The sliding window. Time comes from the events or from the clock that it is handed."""
