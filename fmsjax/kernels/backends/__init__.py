"""What differs between devices: loops, memory access, sharding and compilation."""
