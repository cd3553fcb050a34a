//! Reads cases, runs them and writes the results, for the command and for Python.
