"""pandapower networks, from a file, a case name or an object."""
