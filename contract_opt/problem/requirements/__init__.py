"""What a design must satisfy. Each kind has its rows in the program and its check in the certificate."""
