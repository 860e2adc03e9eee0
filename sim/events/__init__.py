"""An islanding: headroom, response, verdict, cause and probes."""
