"""The small built-in tasks, batched in one array. The battles have a folder of their own."""
