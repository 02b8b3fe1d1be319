"""Write the files that users take away. Each file appears whole, or not at all."""
