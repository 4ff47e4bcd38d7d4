"""What no posted offer can beat. `slopes` serves a fine that is paid at cost, and `boxes` any other offer."""
