"""The sizes of blocks, rechunking, and spilling blocks to disk. Internal."""
