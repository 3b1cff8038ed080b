"""IEEE C37.118.2 over TCP: frames, configurations, a client, and a server for simulated PMUs."""
