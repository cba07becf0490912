"""Events in, staged updates out. Time comes from the events or from the caller, never from a clock."""
