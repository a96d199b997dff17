"""Files in and out: DOT, GraphML, CSV and saved designs."""
