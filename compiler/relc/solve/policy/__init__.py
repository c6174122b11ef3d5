"""The action to take in each state, as a Program of its own: a Model enters, a Policy leaves."""
