"""When the next trains will reach each platform, if nothing more goes wrong."""
