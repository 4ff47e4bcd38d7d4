"""What no design can beat. The certificate and the methods both build on these relaxations."""
