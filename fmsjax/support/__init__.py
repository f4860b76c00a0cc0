"""What every layer uses: files, text, cores, the cache of compiled code, and fronts as arrays."""
