"""Every Redis key, command and Lua script. A market's keys share one hash tag."""
